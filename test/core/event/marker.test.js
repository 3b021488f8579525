import t from 'tap'
import { markerContains, markerText } from '../../../dist/core/event/event.js'

const marker = (name, ...references) => ({ name, references })

t.test('a marker prints one level of references, and contains those at any depth', async (t) => {
  const nested = marker('A', marker('B', marker('C')), marker('D'))
  t.equal(markerText(nested), 'A [ B, D ]')
  t.equal(markerContains(nested, 'C'), true)
})
