// The old archives of an idle appender. They nearly fill the disk budget, so the other logs grow at their expense.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'

const [COUNT, SIZE] = [400, 128 * 1024]
const NAMES = Array.from({ length: COUNT }, (_, index) => `2020-01-01.${index}.log`)

/** The ballast stays the largest user, since a simulation writes far less than half of this. */
export const DISK_BUDGET = COUNT * SIZE
export const BALLAST_PATTERN = 'logs/ballast/%d.%i.log'

/** The files are sparse, and take no real space. */
export function makeBallast(dir) {
  fs.mkdirSync(path.join(dir, 'logs/ballast'), { recursive: true })
  for (const name of NAMES) {
    const file = path.join(dir, 'logs/ballast', name)
    fs.writeFileSync(file, '')
    fs.truncateSync(file, SIZE)
  }
}

export function assertWithinBudget(dir) {
  const files = ['a', 'b', 'c', 'ballast'].flatMap((folder) =>
    fs.readdirSync(path.join(dir, 'logs', folder)).map((name) => fs.lstatSync(path.join(dir, 'logs', folder, name))),
  )
  const used = files.reduce((sum, { size }) => sum + size, 0)
  assert.ok(used <= DISK_BUDGET, `the logs take ${used} bytes of a budget of ${DISK_BUDGET}`)
  const kept = NAMES.filter((name) => fs.existsSync(path.join(dir, 'logs/ballast', name)))
  assert.ok(kept.length > COUNT / 2, `only ${kept.length} archives of the ballast are left`)
  assert.deepEqual(kept, NAMES.slice(-kept.length), 'an archive was deleted before an older one')
}
