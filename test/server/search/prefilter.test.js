import t from 'tap'
import { foldCase } from '../../../dist/core/query/words.js'
import { prefilterFor } from '../../../dist/server/search/records/prefilter.js'

const PRINTING = {
  spellsLevels: true,
  shortensLoggers: false,
  escapesControls: false,
  unwrittenKeys: [],
  fragmentMarkers: [],
}
const prefilterOf = (text) =>
  prefilterFor({ level: 'TRACE', loggers: [], peers: [], texts: [text], fields: [] }, PRINTING, [])

t.test('every letter that folds to ASCII passes the prefilter, and other letters do not', async (t) => {
  const prefilter = prefilterOf('word')
  const letters = Array.from({ length: 0x20000 - 0x80 }, (_, at) => String.fromCodePoint(0x80 + at))
  t.strictSame(
    letters.filter((letter) => prefilter(Buffer.from(letter))(0) === 0),
    letters.filter((letter) => /[a-z0-9]/.test(foldCase(letter))),
  )
})

t.test('a text is found at any distance from the start', async (t) => {
  const places = [2 ** 16, 2 ** 17].flatMap((edge) => Array.from({ length: 20 }, (_, at) => edge - 10 + at))
  const found = places.map((place) => prefilterOf('needle')(Buffer.from(`${'.'.repeat(place)}NeeDLE...`))(0))
  t.strictSame(found, places)
})

t.test('of several words, the rarest is looked for', async (t) => {
  const common = 'invoices sent\n'.repeat(10_000)
  t.equal(prefilterOf('invoices lost')(Buffer.from(`${common}lost`))(0), common.length)
})
