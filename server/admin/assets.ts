// The files of the status page.
import fs from 'node:fs'
import path from 'node:path'

interface Asset {
  readonly type: string
  readonly content: Buffer
}

const DIST = new URL('../../', import.meta.url)
const FOLDERS = ['server/admin/page/', 'server/admin/shared/']
const SHARED_MODULES = [
  'core/errors.js',
  'core/event/level.js',
  'core/query/filter.js',
  'core/query/query.js',
  'core/query/words.js',
  'core/ssl/expiry.js',
  'core/text/escape.js',
  'core/text/nearest.js',
  'core/text/quantities.js',
  'core/time/units.js',
  'server/search/query.js',
]
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
}

let assets: Map<string, Asset> | undefined

function readAssets(): Map<string, Asset> {
  const listed = FOLDERS.flatMap((folder) => fs.readdirSync(new URL(folder, DIST)).map((name) => folder + name))
  const found = new Map<string, Asset>()
  for (const file of [...listed, ...SHARED_MODULES]) {
    const type = TYPES[path.extname(file)]
    if (type)
      found.set(type === 'text/html' ? '/' : `/${file}`, { type, content: fs.readFileSync(new URL(file, DIST)) })
  }
  return found
}

/** Returns a page file by its path in dist/, so that imports resolve. `pathname` never reaches the file system. */
export function assetAt(pathname: string): Asset | undefined {
  assets ??= readAssets()
  return assets.get(pathname)
}
