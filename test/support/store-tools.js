// The programs with which users make their stores.
import { execFileSync } from 'node:child_process'
import { needs } from './basics.js'

export const needsOpenssl = needs({ openssl: 'openssl' })
export const needsKeytool = needs({ keytool: 'default-jdk-headless', openssl: 'openssl' })

export const KEYTOOL = 'keytool -J-XX:TieredStopAtLevel=1 -J-XX:+UseSerialGC -noprompt'

/** Runs shell commands in a folder, up to the first failure, and gives their output. */
export const shell = (cwd, ...commands) =>
  execFileSync('sh', ['-ec', commands.join('\n')], {
    cwd,
    encoding: 'utf8',
    stdio: 'pipe',
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  })
