import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { move } from '../../../../dist/server/appenders/rolling/move.js'
import { readText, scratch } from '../../../support/basics.js'

t.test('a folder that has taken the place of a log file does not become an archive', async (t) => {
  const dir = scratch({ 'app.log/notes.txt': 'kept' })
  await t.rejects(move(path.join(dir, 'app.log'), path.join(dir, 'app.1.log')), /app\.log is a folder/)
  t.strictSame(fs.readdirSync(dir), ['app.log'])
  t.equal(readText(dir, 'app.log/notes.txt'), 'kept')
})
