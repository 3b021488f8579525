// node write-events.js XML COUNT USERS: logs numbered events, and tells on standard error how it goes.
import { recordingContext } from '../../support/components.js'
import { openAppender } from './local.js'

const [xml, count, users] = process.argv.slice(2)
const say = (level) => (text) => console.error(`${level} ${text}`)
const status = { info: say('INFO'), warn: say('WARN'), error: say('ERROR') }
const { appender, context, add } = openAppender(xml, undefined, Object.assign(recordingContext(), { status }))

let flushed = 0
const ticker = setInterval(() => console.error(`tick: flushed ${flushed}, problem ${appender.problem}`), 20)
for (let number = 0; number < Number(count); number++) {
  add(`event ${number}`, { mdc: new Map([['user', `u${number % Number(users)}`]]) })
  if (number % 1000 === 999) {
    await appender.flush()
    flushed = number + 1
  }
}
await appender.close()
clearInterval(ticker)
const dropped = context.drops.reduce((sum, drop) => sum + drop.count, 0)
console.error(`done: dropped ${dropped} ${context.drops[0]?.reason ?? ''}, problem ${appender.problem}`)
