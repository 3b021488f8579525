// Prints the test files that start no process, for `npm run test:quick`. They need nothing but Node, and are fast.
import fs from 'node:fs'
import path from 'node:path'

const NAMED_IMPORT = /^import \{([^}]*)\} from '([^']*)'/gm
const DECLARATION = /^(?:export )?(?:const|class|(?:async )?function\*?) (\w+).*(?:\n(?:[ })\]].*)?)*/gm

/** The names that a file imports and that start a process, by themselves or through other helpers. */
function importedStarters(file) {
  return [...fs.readFileSync(file, 'utf8').matchAll(NAMED_IMPORT)].flatMap(([, list, from]) => {
    const names = list.match(/\w+(?: as \w+)?/g).map((name) => name.split(' as '))
    if (from === 'node:child_process') return names.map((name) => name.at(-1))
    if (!from.startsWith('.') || from.includes('/dist/')) return []
    const starters = startersIn(path.join(path.dirname(file), from))
    return names.filter(([name]) => starters.has(name)).map((name) => name.at(-1))
  })
}

/** The names in a helper that start a process: those that it imports, and every declaration that uses one. */
function startersIn(helper) {
  const starters = new Set(importedStarters(helper))
  const declarations = [...fs.readFileSync(helper, 'utf8').matchAll(DECLARATION)]
  // A set's loop also visits what is added on the way.
  for (const starter of starters) {
    const use = new RegExp(`(?<![\\w.])${starter}\\(`)
    for (const [text, name] of declarations) if (use.test(text)) starters.add(name)
  }
  return starters
}

const files = fs.readdirSync('test', { recursive: true }).map((name) => path.join('test', name))
console.log(files.filter((file) => file.endsWith('.test.js') && importedStarters(file).length === 0).join('\n'))
