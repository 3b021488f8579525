// `npm start`: a server on loopback that admits only the clients of certs/, which is made on first use.
// It writes as examples/start.xml says, unless it is told where else to.
// The admin endpoint is on unless TLSLOGD_ADMIN=false. Further arguments go to `tlslogd serve`.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { initCertificates, isEmptyFolder } from '../dist/core/ssl/issue/folder.js'
import { runProgram } from '../dist/server/cli/program.js'
import { define } from '../dist/server/cli/serve.js'
import { invocationOf } from '../dist/server/cli/server-flags.js'

const WHERE_TO_WRITE = ['logback.configurationFile', 'logging.config', 'logging.file.name']

const certs = path.resolve('certs')

if (isEmptyFolder(certs)) {
  initCertificates({ dir: certs })
  console.error(`Made a CA, a server certificate and a client certificate in ${certs}`)
}

const passwordFile = path.join(certs, 'password')
const store = (flag, name) => [
  `--${flag}=${path.join(certs, name)}`,
  ...(fs.existsSync(passwordFile) ? [`--${flag}-password-file=${passwordFile}`] : []),
]
const defaults = [
  '--address=127.0.0.1',
  '--need-client-auth',
  ...store('key-store', 'server.p12'),
  ...store('trust-store', 'truststore.p12'),
]
const given = process.argv.slice(2)
const nameOf = (flag) => flag.split('=')[0]
// A flag with two values earns a warning, so the user's flag replaces the default. Revocation lists add up.
const flags = [
  ...defaults.filter((flag) => !given.map(nameOf).includes(nameOf(flag))),
  ...(fs.existsSync(path.join(certs, 'ca.crl')) ? [`--crl=${path.join(certs, 'ca.crl')}`] : []),
]

function showSnippet(port) {
  const example = fs.readFileSync(new URL('../examples/java/logback.xml', import.meta.url), 'utf8')
  const snippet = /^ *<appender .*<\/root>/ms.exec(example)[0]
  console.error(`
Paste this into your application's logback.xml:

${snippet.replaceAll('${CERTS:-certs}', certs).replace('${LOG_PORT:-4560}', port)}

and start the application with:  export CERTS_PASSWORD="$(cat ${passwordFile})"

That password opens the server's key too. For an application on another machine:
  npx tlslogd certs client NAME --own-password
`)
}

/** This is printed once the server has started, so that the audit does not scroll it away. */
function greet({ endpoints: [endpoint], link }) {
  if (endpoint) showSnippet(endpoint.port)
  if (link) console.error(`Watch it on the status page:  ${link}\n`)
}

function useExampleUnlessConfigured(command) {
  const { file, properties } = invocationOf(command)
  if (file !== undefined || WHERE_TO_WRITE.some((name) => properties.has(name))) return
  process.env.TLSLOGD_CONFIG = fileURLToPath(new URL('../examples/start.xml', import.meta.url))
}

process.env.TLSLOGD_ADMIN ??= 'true'
await runProgram(['serve', ...flags, ...given], (program) =>
  define(program.command('serve').hook('preAction', useExampleUnlessConfigured), greet),
)
