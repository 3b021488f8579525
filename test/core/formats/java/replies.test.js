import t from 'tap'
import {
  acknowledgement,
  ReplyReader,
  refusalFrame,
  skipFrame,
  waitingFrame,
} from '../../../../dist/core/formats/java/replies.js'

function read(...chunks) {
  const seen = []
  const reader = new ReplyReader({ acknowledged: (count) => seen.push(count), refused: (text) => seen.push(text) })
  for (const chunk of chunks) reader.push(chunk)
  return seen
}

t.test('a frame is a type, a length and a payload', async (t) => {
  t.equal(acknowledgement(258).toString('hex'), '4100080000000000000102')
  t.equal(refusalFrame('nö').toString('hex'), '5200036ec3b6')
})

t.test('frames are read wherever the bytes are split, and unknown ones are skipped', async (t) => {
  const bytes = Buffer.concat([
    acknowledgement(0),
    Buffer.from('X\0\x02AR'),
    acknowledgement(2 ** 40),
    refusalFrame('żółw'),
  ])
  const expected = [0, 2 ** 40, 'żółw']
  for (let at = 0; at <= bytes.length; at++) t.strictSame(read(bytes.subarray(0, at), bytes.subarray(at)), expected)
  t.strictSame(read(...[...bytes].map((byte) => Uint8Array.of(byte))), expected)
})

t.test('a skip has a number and a reason, and a waiting frame has nothing', async (t) => {
  const seen = []
  const reader = new ReplyReader({ skipped: (...skip) => seen.push(skip), waiting: () => seen.push('waiting') })
  reader.push(Buffer.concat([skipFrame(7, 'zu groß'), Buffer.from('S\0\x01\x07'), waitingFrame()]))
  t.strictSame(seen, [[7, 'zu groß'], 'waiting'])
})

t.test('an acknowledgement of the wrong size acknowledges nothing', async (t) => {
  t.strictSame(read(Buffer.from('A\0\x01\x07'), acknowledgement(1)), [1])
})

t.test('a refusal too long for a frame is cut between characters', async (t) => {
  t.strictSame(read(refusalFrame('ż'.repeat(40_000))), ['ż'.repeat(32_767)])
})
