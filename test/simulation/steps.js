// What each step of a plan does to the world. A step waits for conditions, and leaves events under way where it can.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { run, until } from '../support/basics.js'
import { childrenOf, hasEnded } from '../support/daemon.js'
import { segmentsOf } from '../support/spool.js'

export const STEPS = {
  burst: (world, { client, ...burst }) => world.clients[client].burst(burst),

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
    world.folder.move(log)
  },

  remove(world, { log }) {
    excuseTear(world, log)
    world.folder.remove(log)
  },

  async block(world, { log, client, count }) {
    // A repeat that an appender dropped would be counted, and yet be in the file.
    await world.settle()
    world.folder.block(log)
    world.outage = { kind: 'blocked', log, client }
    await world.clients[client].burst({ count })
    await world.daemon.printed(new RegExp(`${log}\\.log.*E_(WRITE|DROPPED)`))
  },

  async unblock(world) {
    const { log, client } = world.outage
    const bystanders = Object.values(world.clients).filter(({ name }) => name !== client)
    if (log.startsWith('sifted')) for (const bystander of bystanders) await bystander.settle()
    world.folder.unblock(log)
    world.outage = undefined
    await world.settle()
    // Drops are reported only now and then, so a later kill would take the count with it.
    if (/sifting\] - dropped/.test(world.daemon.stderr)) await STEPS.restartDaemon(world)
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

  async restartDaemon(world) {
    await world.stopDaemon()
    await world.startDaemon()
  },

  async stopPastDeadline(world) {
    assert.ok(await world.reload({ stopTimeout: '200 milliseconds' }), 'a good configuration was refused')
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
    world.excuseRepeats()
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

/** A line that a full disk has cut stays cut in a file that is taken away. */
function excuseTear({ outage, tears }, log) {
  if (outage?.kind === 'full') tears[log] = (tears[log] ?? 0) + 1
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
