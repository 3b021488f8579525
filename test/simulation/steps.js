// What each step of a plan does to the world. A step waits for conditions, and leaves events under way where it can.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { run, until } from '../support/basics.js'
import { childrenOf, hasEnded } from '../support/daemon.js'
import { segmentsOf } from '../support/spool.js'
import { appenderOf, lineOf, SIFTED_PER_CLIENT } from './events.js'

export const STEPS = {
  burst: (world, { client, ...burst }) => world.sender(client).burst(burst),

  settle: (world) => world.settle(),

  async reload(world, { changed }) {
    for (const name of changed) world.revisions[name] = (world.revisions[name] ?? 0) + 1
    const accepted = await world.reload()
    // A file that cannot be opened is a fair reason to refuse.
    assert.ok(accepted || world.outage?.kind === 'blocked', 'a good configuration was refused')
  },

  async refusedReload(world, { flaw }) {
    assert.ok(!(await world.reload({ flaw })), 'a flawed configuration was accepted')
  },

  move(world, { log }) {
    excuseTear(world, log)
    world.folderOf(appenderOf(log)).move(log)
  },

  remove(world, { log }) {
    excuseTear(world, log)
    world.folderOf(appenderOf(log)).remove(log)
  },

  /** Blocks the file that a log is written to, and waits until the daemon has failed on it. */
  async block(world, { log, obstacle, client, count }) {
    await world.settle()
    world.folderOf(appenderOf(log)).block(log, obstacle)
    world.outage = { kind: 'blocked', log, client, firstHeld: world.clients[client].progress.appended }
    await world.clients[client].burst({ count })
    await world.daemon.printed(new RegExp(`cannot write to .*${log}(\\.log|").*E_WRITE`))
  },

  async unblock(world) {
    const { log, client } = world.outage
    const bystanders = Object.values(world.clients).filter(({ name }) => name !== client)
    if (log.startsWith('sifted')) for (const bystander of bystanders) await bystander.settle()
    assertHeld(world)
    await STEPS.unblockAll(world)
  },

  async unblockAll(world) {
    for (const folder of Object.values(world.folders)) folder.unblock()
    world.outage = undefined
    await world.settle()
  },

  /** Reloads with an appender's files in another folder, where the blocked log finds the `obstacle` or none. */
  async relocate(world, { appender, folder, obstacle }) {
    const { outage } = world
    if (outage?.kind === 'blocked') {
      assertHeld(world)
      world.folders[folder].unblock()
      if (obstacle) world.folders[folder].block(outage.log, obstacle)
    }
    excuseTear(world, appender)
    world.routes[appender].push(folder)
    assert.ok(await world.reload(), 'a good configuration was refused')
  },

  async fillDisk(world, { maxFileSize, client, count }) {
    await limitFileSize(world, maxFileSize)
    world.outage = { kind: 'full' }
    await world.clients[client].burst({ count })
    await world.daemon.printed(/cannot write to .*EFBIG/)
  },

  async freeDisk(world) {
    await limitFileSize(world, 'unlimited')
    world.outage = undefined
    await world.settle()
  },

  /** All senders share an address, and so a quota. The restart leaves no other sender's events under way. */
  async useUpQuota(world, { client: name, count }) {
    const client = world.clients[name]
    await world.settle()
    await STEPS.restartDaemon(world)
    assert.ok(await world.reload({ limits: { maxBytesPerDay: 1 } }), 'a good configuration was refused')
    const { appended } = client.progress
    client.oversized.push(...Array.from({ length: count }, (_, at) => appended + at))
    await client.burst({ count })
    await client.settle()
    assert.ok(await world.reload(), 'a good configuration was refused')
  },

  /** The live files alone exceed the budget, so events are held and no archive is deleted. A reload lifts it. */
  async useUpDiskBudget(world, { client: name, count }) {
    const client = world.clients[name]
    await client.burst({ count: 1 })
    await client.settle()
    assert.ok(await world.reload({ limits: { maxDiskUsage: 1 } }), 'a good configuration was refused')
    const { settled } = client.progress
    await client.burst({ count: count - 1 })
    await world.daemon.printed(/cannot write to .*<maxDiskUsage> of 1 /)
    assert.equal(client.progress.settled, settled, `${name} was acknowledged for events past the disk budget`)
  },

  async restartDaemon(world) {
    await world.stopDaemon()
    await world.startDaemon()
  },

  /** The first half of the events passes a rate limit, which pauses reading. The second half stays unread. */
  async stopWithEventsInFlight(world, { sender: name, count }) {
    const sender = world.sender(name)
    await world.settle()
    assert.ok(await world.reload({ limits: { maxEventsPerSecond: 200 } }), 'a good configuration was refused')
    const first = lineOf(name, sender.record.appended)
    await sender.burst({ count: count / 2 })
    await until(() => world.folderOf('plain').has('plain', first))
    await sender.burst({ count: count / 2 })
    await STEPS.restartDaemon(world)
  },

  async stopPastDeadline(world) {
    assert.ok(await world.reload({ limits: { stopTimeout: '200 milliseconds' } }), 'a good configuration was refused')
    await world.cutDaemonShort('SIGTERM')
    await world.startDaemon()
  },

  async killDaemon(world) {
    const status = await world.cutDaemonShort('SIGKILL')
    assert.equal(status, 'SIGKILL', `the daemon had ended with ${status}`)
    await world.startDaemon()
  },

  async killWorker(world) {
    const worker = await until(() => childrenOf(world.daemon.child.pid).find((pid) => !hasEnded(pid)))
    world.expectKill()
    process.kill(worker, 'SIGKILL')
    await until(() => hasEnded(worker))
  },

  async restartClient(world, { client }) {
    await world.clients[client].close()
    world.clients[client].start()
  },

  async killClient(world, { client }) {
    await world.clients[client].kill()
    world.clients[client].start()
  },

  damageIdleSpool: (world, step) =>
    withSpooledEvents(world, step, async (client) => {
      await client.close()
      damageSpool(client, step)
      client.start()
    }),

  damageLiveSpool: (world, step) => withSpooledEvents(world, step, (client) => damageSpool(client, step)),
}

/** A line that a full disk has cut stays cut in a file that is taken away, or that its appender leaves. */
function excuseTear({ outage, tears }, logOrAppender) {
  const appender = appenderOf(logOrAppender)
  if (outage?.kind === 'full') tears[appender] = (tears[appender] ?? 0) + 1
}

/** The client must not have been told that events are written while the file for some of them is blocked. */
function assertHeld({ outage: { log, client, firstHeld }, clients }) {
  const isHeld = clients[client].progress.settled < firstHeld + SIFTED_PER_CLIENT
  assert.ok(isHeld, `${client} was acknowledged for events that ${log} cannot have written`)
}

async function limitFileSize({ daemon }, bytes) {
  const { code, stderr } = await run('prlimit', ['--pid', daemon.child.pid, `--fsize=${bytes}:`])
  assert.equal(code, 0, stderr)
}

/** Does `harm` while the spool has events that no server has seen. It may cost those, and none that come after. */
async function withSpooledEvents(world, { client: name, count }, harm) {
  const client = world.clients[name]
  await client.settle()
  await world.stopDaemon()
  await client.burst({ count: count - 5, turns: 10 })
  client.mayDrop.push(client.underWay)
  await harm(client)
  await client.burst({ count: 5 })
  await world.startDaemon()
  await client.settle()
}

/** `where` is a fraction, which chooses the segment and the place in it. */
function damageSpool(client, { damage, where }) {
  const segments = segmentsOf(client.options.spool.directory).sort()
  const file = segments[Math.floor(where * segments.length)]
  const bytes = fs.readFileSync(file)
  const at = Math.floor(where * bytes.length)
  if (damage === 'removeSegments') for (const segment of segments) fs.rmSync(segment)
  else if (damage === 'removeSegment') fs.rmSync(file)
  else if (damage === 'cutShort') fs.truncateSync(file, at)
  else fs.writeFileSync(file, bytes.with(at, bytes[at] ^ 0xff))
}
