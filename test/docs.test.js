import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { EXIT_STATUS } from '../dist/core/errors.js'
import { parseDuration, parseSize } from '../dist/core/text/quantities.js'
import { LIMITS } from '../dist/server/settings/limits.js'
import { ROOT, readText, scratch, tlslogd } from './support/basics.js'
import { makePki } from './support/pki.js'

const below = (folder, ending) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true })
    .flatMap((name) => (name.endsWith(ending) ? path.join(folder, name) : []))
const anchorsOf = (page) =>
  [...readText(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

t.test('every link between pages leads somewhere', async (t) => {
  const links = ['README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', 'SECURITY.md', ...below('docs', '.md')].flatMap(
    (page) =>
      [...readText(ROOT, page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].map(([, file, anchor]) => ({
        page,
        file,
        anchor,
      })),
  )
  const broken = links.filter(({ page, file, anchor }) => {
    const target = path.join(ROOT, file ? path.join(path.dirname(page), file) : page)
    return !fs.existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
  })
  t.ok(links.length > 50)
  t.strictSame(broken, [])
})

t.test('the index lists every page', async (t) => {
  const index = readText(ROOT, 'docs/README.md')
  const unlisted = below('docs', '.md').filter((page) => !index.includes(`](${path.relative('docs', page)})`))
  t.strictSame(unlisted, ['docs/README.md'])
})

t.test('every error code is listed with its exit status', async (t) => {
  const rows = [...readText(ROOT, 'docs/reference/errors.md').matchAll(/^\| `(E_\w+)` +\| (\d+)/gm)]
  t.strictSame(Object.fromEntries(rows.map(([, code, status]) => [code, Number(status)])), EXIT_STATUS)
})

t.test('every limit is listed with its default', async (t) => {
  const parsers = {
    size: (text) => (text === 'none' ? Infinity : parseSize(text)),
    duration: parseDuration,
    count: (text) => (text === 'none' ? Infinity : Number(text)),
  }
  for (const [name, { unit, fallback }] of Object.entries(LIMITS)) {
    const [, stated] = new RegExp(`^\\| \`${name}\` \\| (.*?) \\|`, 'm').exec(
      readText(ROOT, 'docs/reference/delivery.md'),
    )
    t.equal(parsers[unit](stated), fallback, name)
  }
})

t.test('every configuration in examples/ loads', async (t) => {
  const cwd = scratch()
  const pki = makePki({ dir: path.join(cwd, 'certs') })
  fs.writeFileSync(pki.file('password'), pki.password, { mode: 0o600 })
  pki.client('daemon')
  const env = {
    CERTS_PASSWORD: pki.password,
    TLSLOGD_KEY_STORE: pki.file('server.p12'),
    TLSLOGD_KEY_STORE_PASSWORD: pki.password,
  }
  for (const example of below('examples', '.xml')) {
    // The senders' examples are for applications, and test/interop/senders runs them.
    if (example.includes('senders/') || !readText(ROOT, example).includes('<configuration')) continue
    const needsReceiver = !/<receiver/.test(readText(ROOT, example))
    const { code, stderr } = await tlslogd(['check', '-q', '--config', path.join(ROOT, example)], {
      cwd,
      env: needsReceiver ? env : { NATS_TOKEN: 'example' },
    })
    t.equal(code, 0, example, { stderr })
  }
})
