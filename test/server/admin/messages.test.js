import t from 'tap'
import { RecentWarnings } from '../../../dist/server/admin/report.js'

function kept(texts) {
  const messages = new RecentWarnings()
  for (const text of texts) messages.note({ time: 0, level: 'ERROR', origin: 'FileAppender[OUT]', text })
  return messages.latestFirst.map(({ text }) => text)
}

t.test('a cause has one entry with its latest text, whatever its counts', async (t) => {
  const drops = Array.from({ length: 100 }, (_, n) => `dropped ${n + 2} events, ${n * 50} in all: the queue is full`)
  const texts = ['the disk is full', 'dropped 1 event, 1 in all: the queue is full', ...drops]
  t.strictSame(kept(texts), [drops.at(-1), 'the disk is full'])
})

t.test('causes that differ in a file, an address or a reason stay apart', async (t) => {
  const texts = [
    'cannot write to app-1.log now',
    'cannot write to app-2.log now',
    'dropped 2 events, 2 in all: 192.0.2.1 is away',
    'dropped 2 events, 4 in all: 192.0.2.2 is away',
    'dropped 2 events, 6 in all: the queue is full',
  ]
  t.strictSame(kept(texts), texts.toReversed())
})
