// A program that logs through the Node client as its standard input says, and prints how far it has come.
import fs from 'node:fs'
import readline from 'node:readline'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { SSLSocketAppender } from '../../dist/client/index.js'
import { entryOf } from './events.js'

const FOR_EVER = 3_600_000

const { name, options, progress } = JSON.parse(process.argv[2])
const appender = new SSLSocketAppender({ ...options, acceptConnectionTimeout: FOR_EVER, closeTimeout: FOR_EVER })
const droppedEarlier = progress.dropped

function report(news) {
  Object.assign(progress, news, { dropped: droppedEarlier + appender.dropped })
  fs.writeSync(1, `${JSON.stringify(progress)}\n`)
}

async function reportDelivery() {
  const { appended } = progress
  // A drop is followed by a notice to the server, which the second flush waits for.
  if ((await appender.flush()) && (await appender.flush())) report({ settled: Math.max(appended, progress.settled) })
}

const COMMANDS = {
  async burst({ count, turns = 1, flawed }) {
    const perTurn = Math.ceil(count / turns)
    for (let at = 0; at < count; at++) {
      appender.append(entryOf(name, progress.appended + at, at === flawed?.at ? flawed.flaw : undefined))
      // The spool has an event by the end of its turn.
      if ((at + 1) % perTurn === 0 || at + 1 === count) await nextTurn()
    }
    report({ appended: progress.appended + count })
    reportDelivery()
  },
  async close() {
    await appender.close()
    report()
    process.exit(0)
  },
  /** A signal from outside could come between a drop and its report. */
  kill() {
    report()
    process.kill(process.pid, 'SIGKILL')
  },
}

reportDelivery()
for await (const line of readline.createInterface({ input: process.stdin })) {
  const { command, ...details } = JSON.parse(line)
  await COMMANDS[command](details)
}
process.exit(1)
