// The Kubernetes manifest, as far as it can be tried without a cluster.
import fs from 'node:fs'
import https from 'node:https'
import path from 'node:path'
import t from 'tap'
import { initCertificates } from '../../dist/core/ssl/issue/folder.js'
import { CLI, freePort, launch, ROOT, readText, run, scratch } from '../support/basics.js'
import { pythonWith } from '../support/builds.js'
import { succeed } from './support/source.js'

const MANIFEST = path.join(ROOT, 'examples/kubernetes.yaml')
const python = pythonWith(path.join(import.meta.dirname, 'kubernetes/requirements.txt'))
const validate = (file) => run(python.program, ['-m', 'kubernetes_validate', '--strict', '-k', '1.37', file])

t.test('the manifest fits the schemas, and a misspelt one does not', python.options, async (t) => {
  const { code, stdout } = await validate(MANIFEST)
  t.strictSame([code, stdout.match(/passed/g)?.length], [0, 2], stdout)
  const dir = scratch({ 'misspelt.yaml': readText(MANIFEST).replace('readOnlyRoot', 'readonlyRoot') })
  t.match(await validate(path.join(dir, 'misspelt.yaml')), { code: 1, stdout: /readonlyRoot/ })
})

t.test(
  "a server with the manifest's variables and the manual's Secret answers its probes",
  python.options,
  async (t) => {
    const toJson = 'import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(open(sys.argv[1])))))'
    const [, statefulSet] = JSON.parse(await succeed(python.program, ['-c', toJson, MANIFEST]))
    const { containers, volumes } = statefulSet.spec.template.spec
    const [{ env, livenessProbe, readinessProbe }] = containers
    const root = scratch({
      'etc/tlslogd/production.xml': readText(ROOT, 'examples/production.xml'),
      'data/certs/.keep': '',
    })
    initCertificates({ dir: `${root}/certs` })
    fs.writeFileSync(`${root}/certs/admin-token`, 'a'.repeat(48))
    for (const file of readText(ROOT, 'docs/operations/running.md').match(/(?<=--from-file=)\S+/g)) {
      fs.writeFileSync(`${root}/data/${file}`, fs.readFileSync(`${root}/${file}`), {
        mode: volumes[0].secret.defaultMode,
      })
    }
    const port = await freePort()
    const variables = env.map(({ name, value }) => [
      name,
      value.replace(/^\//, `${root}/`).replace('0.0.0.0:4561', `127.0.0.1:${port}`),
    ])
    const daemon = launch(process.execPath, [CLI, 'serve', '--address', '127.0.0.1', '--port', 0], {
      cwd: `${root}/data`,
      env: Object.fromEntries(variables),
    })
    t.teardown(() => daemon.stop('SIGKILL'))
    await daemon.printed(/status page is at/)
    await daemon.printed(/listening on/)
    for (const { httpGet } of [livenessProbe, readinessProbe]) {
      // The kubelet names the pod's address, and verifies no certificate.
      const options = {
        host: '127.0.0.1',
        port,
        path: httpGet.path,
        headers: { host: '10.1.2.3:4561' },
        rejectUnauthorized: false,
      }
      const response = await new Promise((resolve, reject) => https.get(options, resolve).on('error', reject))
      t.strictSame([httpGet.scheme, response.resume().statusCode], ['HTTPS', 200], httpGet.path)
    }
  },
)
