import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { locate, readLocated } from '../../../../dist/core/ssl/stores/locate.js'
import { scratch } from '../../../support/basics.js'

const first = scratch({ both: '', 'with space': '', 'folder/inner': '' })
const second = scratch({ both: '', later: '', folder: '' })
const working = fs.realpathSync(scratch({ both: '', here: '' }))
process.chdir(working)
const find = (location) => locate(location, [first, second], 'key store')

t.test('a bare or classpath: name is looked up in order', async (t) => {
  for (const prefix of ['', 'classpath:', 'classpath:/']) {
    t.equal(find(`${prefix}both`), path.join(first, 'both'))
    t.equal(find(`${prefix}later`), path.join(second, 'later'))
  }
  t.equal(find('folder'), path.join(second, 'folder'), 'a folder is no store')
})

t.test('only a bare name falls back on the working directory', async (t) => {
  t.equal(find('here'), path.join(working, 'here'))
  t.throws(() => find('classpath:here'), { code: 'E_STORE_MISSING' })
})

t.test('a file: URL is read as Java reads it', async (t) => {
  const file = path.join(first, 'with space')
  for (const url of [pathToFileURL(file).href, `file:${file}`, `file://localhost${file}`]) t.equal(find(url), file)
  t.equal(find('file:both'), path.join(working, 'both'))
})

t.test('a symbolic link stays in the path, so that swapping it takes effect', async (t) => {
  fs.symlinkSync(path.join(first, 'both'), path.join(second, 'link'))
  t.equal(find('link'), path.join(second, 'link'))
})

t.test('a missing file is reported with every place that was tried', async (t) => {
  const places = [first, second, working].map((folder) => path.join(folder, 'absent')).join(', ')
  t.throws(() => find('absent'), {
    code: 'E_STORE_MISSING',
    message: `key store absent was not found (looked for ${places})`,
  })
})

t.test('a network URL is refused without repeating its password', async (t) => {
  t.throws(() => find('https://me:hunter2@localhost/a.p12'), { message: /^(?!.*hunter2).*over https/ })
})

t.test('a file too large to be a store is refused', async (t) => {
  const file = path.join(scratch({ huge: '' }), 'huge')
  fs.truncateSync(file, 33 * 2 ** 20)
  t.throws(() => readLocated(file, 'key store'), { code: 'E_STORE_FORMAT', message: /larger than 32 MB/ })
})
