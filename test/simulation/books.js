// The check at the end of a simulation. It knows no file and no program, only what `World.finish` has gathered.
import { eventOf, isTorn, siftedName } from './events.js'

/** The appenders that get every event, and which events each of their logs gets. */
const APPENDERS = {
  plain: () => 'plain',
  rolling: () => 'rolling',
  window: () => 'window',
  sifting: siftedName,
}

/** Gives a sentence for each thing that is wrong. */
export function audit({ logs, clients, droppedBy, tears, strays, touched }) {
  const findings = [
    ...touched.map((name) => `${name} is not the daemon's to change, and was changed or deleted`),
    ...strays.map((name) => `${name} was left in the folder`),
  ]
  const written = new Map()
  for (const [log, files] of Object.entries(logs)) {
    const [kept, taken] = [linesIn(files.kept), linesIn(files.taken)]
    findings.push(...auditLines(log, [...kept, ...taken], clients, tears.all + (tears[log] ?? 0)))
    for (const client of clients) {
      const sequences = [numbersIn(kept, client), numbersIn(taken, client)]
      findings.push(...auditRepeats(log, client, sequences.flat()), ...auditOrder(log, client, sequences))
      written.set(`${log} ${client.name}`, new Set(sequences.flat()))
    }
  }
  return [...findings, ...auditLosses(clients, droppedBy, written)]
}

/** Every line is an event that belongs in this log, or the start of one that a kill or a full disk has cut. */
function* auditLines(log, lines, clients, excusedTears) {
  const belongs = ({ client, number }) =>
    clients.some(({ name, appended }) => name === client && number < appended) &&
    Object.values(APPENDERS).some((logOf) => logOf(client, number) === log)
  const alien = lines.find(({ text, event }) => (event ? !belongs(event) : !isTorn(text)))
  if (alien) yield `${log} has a line that nobody sent there: "${alien.text.replace(/\.{4,}/g, '…')}"`
  const torn = lines.filter(({ text, event }) => !event && isTorn(text)).length
  if (torn > excusedTears) yield `${log} has ${torn} unfinished lines, of which mishaps explain ${excusedTears}`
}

/** Each kill explains one more copy of the events that were under way. */
function* auditRepeats(log, { name, mayRepeat }, numbers) {
  const copies = new Map()
  for (const number of numbers) copies.set(number, (copies.get(number) ?? 0) + 1)
  const repeated = [...copies.keys()].filter((number) => copies.get(number) > 1 + covering(mayRepeat, number))
  if (repeated.length > 0) yield `${log} repeats ${name} ${listed(repeated)}, which no kill explains`
}

/** The first copies are in order. Of an event in both the kept and the taken files, neither is known to be first. */
function* auditOrder(log, { name }, sequences) {
  const [kept, taken] = sequences.map((numbers) => new Set(numbers))
  for (const sequence of [kept, taken]) {
    const firsts = [...sequence].filter((number) => !(kept.has(number) && taken.has(number)))
    const at = firsts.findIndex((number, index) => number < firsts[index - 1])
    if (at >= 0) yield `${log} has ${name} ${firsts[at]} after ${firsts[at - 1]}`
  }
}

/** An event in no log is its client's to count. One that only some logs lack is for their appenders to count. */
function* auditLosses(clients, droppedBy, written) {
  const appenders = Object.keys(APPENDERS)
  const gaps = new Map(appenders.map((appender) => [appender, []]))
  for (const client of clients) {
    const lost = []
    for (let number = 0; number < client.appended; number++) {
      const has = (appender) => written.get(`${APPENDERS[appender](client.name, number)} ${client.name}`)?.has(number)
      const lacking = appenders.filter((appender) => !has(appender))
      if (lacking.length === appenders.length) lost.push(number)
      else for (const appender of lacking) gaps.get(appender).push({ client, number })
    }
    yield* auditDrops(client, lost)
  }
  for (const [appender, events] of gaps) {
    const counted = droppedBy[appender] ?? 0
    if (events.length === counted) continue
    const numbersOf = (owner) => events.filter(({ client }) => client === owner).map(({ number }) => number)
    const which = clients.map((client) => `${client.name} ${listed(numbersOf(client))}`).join('; ')
    yield `${appender} lacks ${events.length} events and counted ${counted} as dropped: ${which}`
  }
}

function* auditDrops({ name, dropped, oversized, mayDrop }, lost) {
  if (lost.length !== dropped) yield `${name} lost ${lost.length} events and counted ${dropped}: ${listed(lost)}`
  const needless = lost.filter((number) => !oversized.includes(number) && covering(mayDrop, number) === 0)
  if (needless.length > 0) yield `${name} lost ${listed(needless)}, which no mishap explains`
  const admitted = oversized.filter((number) => !lost.includes(number))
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
