import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { ROOT, readText } from './support/basics.js'

/** The rows of the table in docs/internals/architecture.md, lowest first. Each is a list of folders and files. */
const LAYERS = [
  ...readText(ROOT, 'docs/internals/architecture.md').matchAll(/^\| (`(?:core|client|server)\b.*?) \|/gm),
].map(([, cell]) => [...cell.matchAll(/`(.*?)`/g)].map(([, name]) => name))

const SOURCES = ['core', 'client', 'server'].flatMap((folder) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true })
    .flatMap((name) => (name.endsWith('.ts') ? path.join(folder, name) : [])),
)

const partOf = (file) => LAYERS.flat().find((part) => file === part || file.startsWith(`${part}/`))
const heightOf = (part) => LAYERS.findIndex((layer) => layer.includes(part))

/** Types and modules that are loaded on first use count too. */
const importsOf = (file) =>
  [...readText(ROOT, file).matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)].map(([, target]) =>
    path.join(path.dirname(file), `${target}.ts`),
  )

t.test('every source file belongs to a layer', async (t) => {
  t.strictSame(
    SOURCES.filter((file) => !partOf(file)),
    [],
  )
})

t.test('a part imports only the layers below its own', async (t) => {
  const imports = SOURCES.flatMap((file) => importsOf(file).map((target) => [file, target]))
  const upward = imports.filter(([file, target]) => {
    const [from, to] = [partOf(file), partOf(target)]
    return from !== to && heightOf(to) >= heightOf(from)
  })
  t.ok(imports.length > SOURCES.length)
  t.strictSame(upward, [])
})

t.test('no two files export one name', async (t) => {
  const exporters = new Map()
  for (const file of SOURCES) {
    for (const [, name] of readText(ROOT, file).matchAll(
      /^export (?:async )?(?:class|interface|type|const|function\*?) (\w+)/gm,
    )) {
      exporters.set(name, new Set(exporters.get(name)).add(file))
    }
  }
  // Each command's module has this one, by which the command line calls it.
  exporters.delete('define')
  t.strictSame(
    [...exporters].filter(([, files]) => files.size > 1).map(([name, files]) => [name, ...files]),
    [],
  )
})
