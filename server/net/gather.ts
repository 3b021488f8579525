import type { LinkReader } from './link.js'

// Joins TLS records into larger chunks, since each chunk has a cost of its own and a Java client's records are a few
// bytes each. Those of one socket arrive together, so one block serves all connections. The block goes to its reader
// when it is full, when another connection's bytes arrive, and at the end of the event loop's turn.
const block = Buffer.allocUnsafeSlow(32 * 1024)
/** Up to this size, a loop copies a record faster than `Buffer.copy` does. */
const SMALL_RECORD = 64

let size = 0
let owner: LinkReader | undefined
let scheduled = false

export function gather(reader: LinkReader, record: Buffer, length: number): void {
  if (reader !== owner || size + length > block.length) {
    deliver()
    if (length >= block.length) {
      reader.bytes(record.subarray(0, length))
      return
    }
    owner = reader
    if (!scheduled) setImmediate(endTurn)
    scheduled = true
  }
  if (length > SMALL_RECORD) record.copy(block, size, 0, length)
  else for (let from = 0, to = size; from < length; ) block[to++] = record[from++] as number
  size += length
}

/** Hands over what has been gathered. */
export function deliver(): void {
  const [reader, length] = [owner, size]
  owner = undefined
  size = 0
  reader?.bytes(block.subarray(0, length))
}

function endTurn(): void {
  scheduled = false
  deliver()
}
