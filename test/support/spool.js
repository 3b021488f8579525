// Spools, filled and emptied without a network.
import fs from 'node:fs'
import path from 'node:path'
import { Backlog } from '../../dist/core/delivery/backlog.js'
import { Spool } from '../../dist/core/delivery/spool/spool.js'
import { createEvent } from '../../dist/core/event/event.js'
import { HEADER_BYTES } from '../../dist/core/formats/java/encoder.js'
import { recordingContext } from './components.js'
import { decode } from './decode.js'

export const segmentsOf = (dir) =>
  fs.readdirSync(dir).flatMap((name) => (name.endsWith('.spool') ? path.join(dir, name) : []))

export function openBacklog(dir, maxSize = 2 ** 30) {
  const observer = recordingContext()
  const spool = Spool.open(dir, maxSize)
  const backlog = new Backlog(spool, observer)
  return {
    backlog,
    observer,
    /** Writes one record. */
    add(messages) {
      for (const message of messages) backlog.append(createEvent({ message, timestamp: 0 }))
      backlog.seal()
    },
    /** Takes and confirms every batch, and gives the events. */
    drain() {
      const runs = [HEADER_BYTES]
      for (let batch = backlog.next(true); batch; batch = backlog.next(true)) {
        runs.push(batch.bytes)
        backlog.confirm(batch.count)
      }
      const { events, error } = decode(Buffer.concat(runs))
      if (error) throw error
      return events
    },
    close: () => spool.close(observer.status),
  }
}

/** Writes a record for each list of messages. */
export function fillSpool(dir, records, maxSize) {
  const { add, close } = openBacklog(dir, maxSize)
  for (const messages of records) add(messages)
  close()
}

/** What a new owner gets out of the directory. */
export function emptySpool(dir) {
  const { backlog, drain, observer, close } = openBacklog(dir)
  try {
    const events = drain()
    const lost = observer.drops.reduce((sum, { count }) => sum + count, 0)
    return { events, messages: events.map(({ message }) => message), lost, left: backlog.length }
  } finally {
    close()
  }
}
