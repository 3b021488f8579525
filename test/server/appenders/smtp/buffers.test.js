import t from 'tap'
import { CyclicBuffers } from '../../../../dist/server/appenders/smtp/buffers.js'

const LIMITS = { bufferSize: 256, maxBuffers: 64, timeout: 60_000 }
const ENTRY = Buffer.from('entry')
const sizes = (buffers, ...keys) => keys.map((key) => buffers.take(key).length)

t.test('past maxComponents, the buffer used longest ago goes', async (t) => {
  const buffers = new CyclicBuffers({ ...LIMITS, maxBuffers: 2 })
  for (const key of ['a', 'b', 'a', 'c']) buffers.add(key, ENTRY, 0, false)
  t.strictSame(sizes(buffers, 'a', 'b', 'c'), [2, 0, 1])
})

t.test('a buffer is forgotten after the timeout, or ten seconds after its session ends', async (t) => {
  const buffers = new CyclicBuffers(LIMITS)
  buffers.add('idle', ENTRY, 0, false)
  buffers.add('active', ENTRY, 50_000, false)
  buffers.add('ended', ENTRY, 50_000, true)
  for (const key of ['active', 'ended']) buffers.add(key, ENTRY, 60_001, false)
  t.strictSame(sizes(buffers, 'idle', 'active', 'ended'), [0, 2, 1])
})

t.test('large events are bounded for each buffer and over all of them', async (t) => {
  const buffers = new CyclicBuffers(LIMITS)
  const megabyte = Buffer.alloc(1e6)
  const keys = Array.from({ length: 10 }, (_, n) => `${'long '.repeat(100)}${n}`)
  for (const key of keys) for (let added = 0; added < 10; added++) buffers.add(key, megabyte, 0, false)
  t.strictSame(sizes(buffers, ...keys), [0, 0, 0, 0, 0, 0, 4, 4, 4, 4])
})
