import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { recordOf, SEGMENT_HEADER, segmentName } from '../../dist/core/delivery/spool/format.js'
import { scratch } from '../support/basics.js'
import { numbered } from '../support/daemon.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { emptySpool, fillSpool, openBacklog, segmentsOf } from '../support/spool.js'

const RECORDS = ['a', 'b', 'c', 'd', 'e', 'f'].map((prefix) => numbered(prefix, 4))
const ALL = RECORDS.flat()
const original = scratch()
fillSpool(original, RECORDS, 16_000)

function inCopy(check) {
  const dir = scratch()
  fs.cpSync(original, dir, { recursive: true })
  check(dir)
  fs.rmSync(dir, { recursive: true })
}

const damage = fc.record({
  file: fc.nat(),
  at: fc.nat(),
  kind: fc.constantFrom('overwrite', 'insert', 'cut'),
  bytes: fc.uint8Array({ minLength: 1, maxLength: 40 }),
})

function apply(dir, { file, at, kind, bytes }) {
  const files = fs.readdirSync(dir)
  const target = path.join(dir, files[file % files.length])
  const old = fs.readFileSync(target)
  const offset = at % (old.length + 1)
  const rest = {
    overwrite: [bytes, old.subarray(offset + bytes.length)],
    insert: [bytes, old.subarray(offset)],
    cut: [],
  }
  fs.writeFileSync(target, Buffer.concat([old.subarray(0, offset), ...rest[kind]]))
}

t.test('a damaged spool gives a coded error, or events in order, and then takes new ones', async () => {
  const property = fc.property(fc.array(damage, { minLength: 1, maxLength: 4 }), (damages) =>
    inCopy((dir) =>
      resultOrCodedError(() => {
        for (const each of damages) apply(dir, each)
        fillSpool(dir, [['later']])
        const { messages, left } = emptySpool(dir)
        assert.equal(messages.pop(), 'later')
        assert.equal(left, 0)
        // Only the whole events of a record that is cut short have no checksum to vouch for them.
        if (damages.length > 1 && damages.some(({ kind }) => kind === 'cut')) return
        assert.deepEqual(
          messages,
          ALL.filter((message) => messages.includes(message)),
        )
      }),
    ),
  )
  fc.assert(property, fuzzOptions())
})

t.test('a spool that is cut anywhere keeps every event before the cut', async () => {
  const property = fc.property(fc.nat(), (at) =>
    inCopy((dir) => {
      const last = segmentsOf(dir).at(-1)
      const kept = fs.readFileSync(last).subarray(0, at % fs.statSync(last).size)
      fs.writeFileSync(last, kept)
      const stored = Buffer.concat(segmentsOf(dir).map((file) => fs.readFileSync(file)))
      const begun = ALL.filter((message) => stored.includes(message)).length
      const { messages } = emptySpool(dir)
      assert.deepEqual(messages, ALL.slice(0, messages.length))
      assert.ok(messages.length >= begun - 1)
    }),
  )
  fc.assert(property, fuzzOptions(150))
})

t.test('records with right checksums and any content leave the queue able to move on', async () => {
  const record = fc.record({
    first: fc.oneof(fc.nat(20), fc.maxSafeNat()),
    count: fc.oneof(fc.nat(5), fc.integer({ min: 0, max: 2 ** 32 - 1 })),
    bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  })
  const property = fc.property(fc.nat(20), fc.array(record, { maxLength: 5 }), (first, records) => {
    const dir = scratch({ [segmentName(first)]: Buffer.concat([SEGMENT_HEADER, ...records.map(recordOf)]) })
    const { backlog, close } = openBacklog(dir)
    for (let batch = backlog.next(true); batch; batch = backlog.next(true)) backlog.confirm(batch.count)
    assert.equal(backlog.length, 0)
    close()
    fs.rmSync(dir, { recursive: true })
  })
  fc.assert(property, fuzzOptions())
})
