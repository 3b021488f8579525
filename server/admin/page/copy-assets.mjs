// A step of the build: puts the files that tsc leaves alone beside the compiled scripts.
import { copyFileSync, readdirSync } from 'node:fs'

const from = new URL('./', import.meta.url)
const to = new URL('../../../dist/server/admin/page/', from)

for (const name of readdirSync(from)) {
  if (/\.(html|css|svg)$/.test(name)) copyFileSync(new URL(name, from), new URL(name, to))
}
