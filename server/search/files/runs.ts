// A `<timestamp>` or `${PID}` in a file's name gives each run of the server files of its own.
import { escapeRegExp } from '../../../core/text/escape.js'
import type { Storage } from '../../routing/storage.js'
import { type Complaint, dateSource, Lister } from './listing.js'

/** The texts in a name that differ from run to run, each with a regular expression for what it may be. */
export type Stamps = readonly (readonly [text: string, source: string])[]

/** A shorter id is too likely to be in a path by chance. It is a container's, and so the same at every start. */
const SHORTEST_PROCESS_ID = 3

/** `dates` has the text and the pattern of each `<timestamp>`. */
export function stampsIn(
  { file, archives }: Storage,
  dates: ReadonlyMap<string, string>,
  processId: string | undefined,
): Stamps {
  const isInName = (text: string) => text !== '' && (file?.includes(text) || archives?.includes(text))
  const stamps = [...dates].flatMap(([text, pattern]): Stamps => (isInName(text) ? [[text, dateSource(pattern)]] : []))
  const numbers = `${file} ${archives}`.match(/\d+/g) ?? []
  const id = numbers.find((number) => number === processId && number.length >= SHORTEST_PROCESS_ID)
  return id ? [...stamps, [id, '\\d+']] : stamps
}

/** Stands for the first stamp in a path, and the characters after it for the others. They are for private use. */
const FIRST_MARK = 0xe001

/** The storage as each run that has left files saw it. */
export function runsOf(storage: Storage, stamps: Stamps, complain: Complaint): Storage[] {
  if (stamps.length === 0) return [storage]
  const marks = stamps.map((_, at) => String.fromCharCode(FIRST_MARK + at))
  const texts = stamps.map(([text]) => text)
  const marked = replaced(storage, texts, marks)
  const sources = new Map(stamps.map(([, source], at) => [marks[at] as string, source]))
  const runs = [...new Lister(marked, complain).valuesOf(sources), []].map((found) =>
    replaced(
      marked,
      marks,
      texts.map((text, at) => found[at] ?? text),
    ),
  )
  // Where only one of the two names has a stamp, the other is left to the latest run.
  const taken = new Set<string | undefined>()
  function once(name: string | undefined): string | undefined {
    if (taken.has(name)) return undefined
    taken.add(name)
    return name
  }
  return runs
    .map((run) => ({ ...run, file: once(run.file), archives: once(run.archives) }))
    .filter(({ file, archives }) => file ?? archives)
}

function replaced(storage: Storage, from: readonly string[], to: readonly string[]): Storage {
  const longestFirst = from.toSorted((one, other) => other.length - one.length)
  const any = new RegExp(longestFirst.map(escapeRegExp).join('|'), 'g')
  const replace = (path: string | undefined) => path?.replace(any, (text) => to[from.indexOf(text)] as string)
  return { ...storage, file: replace(storage.file), archives: replace(storage.archives) }
}
