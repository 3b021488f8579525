// The check at the end of a simulation. It knows no file and no program, only what `World.finish` has gathered.
import { APPENDERS, appenderOf, eventOf, isTorn, siftedName } from './events.js'

/** Every appender gets every event. This is the log in which it must write one. */
const logOf = (appender, sender, number) => (appender === 'sifting' ? siftedName(sender, number) : appender)

/** Gives a sentence for each thing that is wrong. */
export function audit({ folders, senders, routes, tears }) {
  const findings = folders.flatMap(({ name: folder, touched, strays }) => [
    ...touched.map((name) => `${folder}/${name} is not the daemon's to change, and was changed or deleted`),
    ...strays.map((name) => `${folder}/${name} was left in the folder`),
  ])
  const written = new Map()
  for (const log of new Set(folders.flatMap(({ logs }) => Object.keys(logs)))) {
    const appender = appenderOf(log)
    const parts = folders.map(({ name, logs }) => {
      return { folder: name, kept: linesIn(logs[log]?.kept ?? []), taken: linesIn(logs[log]?.taken ?? []) }
    })
    const lines = parts.flatMap(({ kept, taken }) => [...kept, ...taken])
    findings.push(...auditLines(log, lines, senders, tears.all + (tears[appender] ?? 0)))
    for (const sender of senders) {
      const numbers = numbersIn(lines, sender)
      const copies = new Map()
      for (const number of numbers) copies.set(number, (copies.get(number) ?? 0) + 1)
      const sequences = parts.flatMap(({ folder, kept, taken }) =>
        [kept, taken].map((each) => ({ folder, numbers: new Set(numbersIn(each, sender)) })),
      )
      findings.push(...auditRepeats(log, sender, copies), ...auditOrder(log, sender, sequences, routes[appender]))
      written.set(`${log} ${sender.name}`, copies)
    }
  }
  return [...findings, ...senders.flatMap((sender) => [...auditLosses(sender, written)])]
}

/** Every line is an event that belongs in this log, or the start of one that a kill or a full disk has cut. */
function* auditLines(log, lines, senders, excusedTears) {
  const belongs = ({ client, number }) =>
    senders.some(({ name, appended }) => name === client && number < appended) &&
    logOf(appenderOf(log), client, number) === log
  const alien = lines.find(({ text, event }) => (event ? !belongs(event) : !isTorn(text)))
  if (alien) yield `${log} has a line that nobody sent there: "${alien.text.replace(/\.{4,}/g, '…')}"`
  const torn = lines.filter(({ text, event }) => !event && isTorn(text)).length
  if (torn > excusedTears) yield `${log} has ${torn} unfinished lines, of which faults explain ${excusedTears}`
}

/** Each kill explains one more copy of the events that were under way. */
function* auditRepeats(log, { name, mayRepeat }, copies) {
  const repeated = [...copies.keys()].filter((number) => copies.get(number) > 1 + covering(mayRepeat, number))
  if (repeated.length > 0) yield `${log} repeats ${name} ${listed(repeated)}, which no kill explains`
}

/**
 * The first copies are in order within each sequence of files, and go from folder to folder as the appender did. An
 * event that is in two sequences is left out, since neither copy is known to be the first.
 */
function* auditOrder(log, { name }, sequences, route) {
  const isInOne = (number) => sequences.filter(({ numbers }) => numbers.has(number)).length === 1
  const placed = []
  for (const { folder, numbers } of sequences) {
    const firsts = [...numbers].filter(isInOne)
    const at = firsts.findIndex((number, index) => number < firsts[index - 1])
    if (at >= 0) yield `${log} has ${name} ${firsts[at]} after ${firsts[at - 1]}`
    placed.push(...firsts.map((number) => ({ folder, number })))
  }
  let hop = 0
  for (const { folder, number } of placed.sort((one, other) => one.number - other.number)) {
    hop = route.indexOf(folder, hop)
    if (hop < 0) return yield `${log} has ${name} ${number} in ${folder}, out of turn on the route ${route.join(', ')}`
  }
}

/** An event is in every log or in none. Its sender counts it as dropped if it is in none, or an appender rejected it. */
function* auditLosses({ name, appended, dropped, oversized, rejected, mayDrop, mayLoseTail }, written) {
  const numbers = Array.from({ length: appended }, (_, number) => number)
  const has = (appender, number) => written.get(`${logOf(appender, name, number)} ${name}`)?.has(number)
  const lost = new Set(numbers.filter((number) => !APPENDERS.some((appender) => has(appender, number))))

  /** A kill costs a sender that is not acknowledged the end of its connection, which differs from log to log. */
  const tails = (appender) =>
    mayLoseTail.flatMap(({ from, to }) => {
      const sent = numbers.slice(from, to)
      const lastIn = new Map(
        sent.filter((each) => has(appender, each)).map((each) => [logOf(appender, name, each), each]),
      )
      return sent.filter((number) => number > (lastIn.get(logOf(appender, name, number)) ?? -1))
    })
  const cutOff = APPENDERS.map((appender) => new Set(tails(appender)))
  for (const [at, appender] of APPENDERS.entries()) {
    const lacking = numbers.filter((number) => !has(appender, number) && !lost.has(number) && !cutOff[at].has(number))
    if (lacking.length > 0) yield `${appender} lacks ${name} ${listed(lacking)}, which other appenders have`
  }

  const toCount = [...lost].filter((number) => oversized.includes(number) || !cutOff.every((tail) => tail.has(number)))
  const due = [...new Set([...toCount, ...rejected])]
  if (due.length !== dropped) yield `${name} lost ${due.length} events and counted ${dropped}: ${listed(due)}`
  const needless = toCount.filter((number) => !oversized.includes(number) && covering(mayDrop, number) === 0)
  if (needless.length > 0) yield `${name} lost ${listed(needless)}, which no fault explains`
  const admitted = oversized.filter((number) => !lost.has(number))
  if (admitted.length > 0) yield `${name} ${listed(admitted)} was written although it is past a limit`
}

const linesIn = (texts) =>
  texts
    .flatMap((text) => (text === '' ? [] : text.replace(/\n$/, '').split('\n')))
    .map((text) => ({ text, event: eventOf(text) }))

const numbersIn = (lines, { name }) =>
  lines.filter(({ event }) => event?.client === name).map(({ event }) => event.number)

const covering = (ranges, number) => ranges.filter(({ from, to }) => from <= number && number < to).length

/** Such as "1-3, 7". */
function listed(numbers) {
  const runs = []
  for (const number of numbers) {
    if (runs.at(-1)?.last === number - 1) runs.at(-1).last = number
    else runs.push({ first: number, last: number })
  }
  const shown = runs.slice(0, 5).map(({ first, last }) => (first === last ? first : `${first}-${last}`))
  return [...shown, ...(runs.length > shown.length ? ['…'] : [])].join(', ') || 'none'
}
