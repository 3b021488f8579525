import { writeFile } from 'node:fs/promises'

/**
 * An appender that keeps the number of events at each level in a JSON file.
 * @type {import('tlslogd').AppenderPlugin}
 */
export default function tally({ file }) {
  if (!file) throw new Error('it needs a <file>')
  const counts = {}
  let writing = Promise.resolve()
  const write = () => writeFile(file, `${JSON.stringify(counts)}\n`)
  const flush = () => {
    // A flush may be asked for while the last is under way.
    writing = writing.then(write, write)
    return writing
  }
  return {
    append(event) {
      counts[event.level] = (counts[event.level] ?? 0) + 1
    },
    flush,
    close: flush,
  }
}
