// `generate-certs [OPTION]…` is `tlslogd certs init`, and `generate-certs SUBCOMMAND …` is `tlslogd certs SUBCOMMAND`.
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const main = new URL('../dist/server/cli/main.js', import.meta.url)
if (!existsSync(main)) {
  console.error('tlslogd is not built yet; run `npm ci && npm run build` first')
  process.exit(1)
}

const args = process.argv.slice(2)
const subcommand = args.length === 0 || args[0].startsWith('-') ? ['init'] : []
process.argv = [process.execPath, fileURLToPath(main), 'certs', ...subcommand, ...args]
await import(main)
