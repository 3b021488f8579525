// What the tests of the console, file, rolling and sifting appenders share.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import { createEvent } from '../../../dist/core/event/event.js'
import { readConsoleAppender } from '../../../dist/server/appenders/console.js'
import { readFileAppender } from '../../../dist/server/appenders/file/appender.js'
import { readRollingFileAppender } from '../../../dist/server/appenders/rolling/appender.js'
import { MaintenanceQueue } from '../../../dist/server/appenders/rolling/maintenance.js'
import { readSiftingAppender } from '../../../dist/server/appenders/sifting/appender.js'
import { launch, until } from '../../support/basics.js'
import { readComponent, recordingContext } from '../../support/components.js'

const READERS = {
  ConsoleAppender: readConsoleAppender,
  FileAppender: readFileAppender,
  RollingFileAppender: readRollingFileAppender,
  SiftingAppender: readSiftingAppender,
}

export const LINES = '<encoder><pattern>%msg%n</pattern></encoder>'

export const appenderXml = (kind, body) => `<appender name="A" class="${kind}">${body}</appender>`

export const fileXml = (file, more = '') => appenderXml('FileAppender', `<file>${file}</file>${LINES}${more}`)

/** `policy` is what goes into the `<rollingPolicy>` beside the pattern; `more` goes into the appender. */
export function rollingXml(dir, { kind = 'TimeBased', file = 'app.log', pattern, policy = '', more = LINES }) {
  const rolling = `<rollingPolicy class="ch.qos.logback.core.rolling.${kind}RollingPolicy">
    <fileNamePattern>${dir}/${pattern}</fileNamePattern>${policy}</rollingPolicy>`
  const active = file ? `<file>${dir}/${file}</file>` : ''
  return appenderXml('ch.qos.logback.core.rolling.RollingFileAppender', `${active}${rolling}${more}`)
}

export const BY_USER = '<discriminator><key>user</key><defaultValue>unknown</defaultValue></discriminator>'

export const siftingXml = (nested, more = BY_USER) => appenderXml('SiftingAppender', `${more}<sift>${nested}</sift>`)

export function readAppender(xml, extras = {}) {
  const read = (settings, scope) => {
    settings.attribute('name')
    return READERS[settings.kind](settings, { ...scope, readAppender: (nested) => read(nested, scope) })
  }
  return readComponent(read, xml, extras)
}

/** Opens an appender, as for a configuration that is yet to be accepted. */
export function openUnstarted(xml, context = recordingContext()) {
  const { value, problems } = readAppender(xml)
  if (problems.some((problem) => problem.startsWith('ERROR'))) throw new Error(problems.join('\n'))
  return value.open(context)
}

/** Opens and starts an appender. `log(...messages)` appends and flushes; `at(time)` sets the clock. */
export function openAppender(xml, time, context = recordingContext(time && Date.parse(time))) {
  const appender = openUnstarted(xml, context)
  appender.start?.()
  const opened = {
    appender,
    context,
    add(message, fields) {
      appender.append(createEvent({ message, ...fields }))
    },
    log(...messages) {
      for (const message of messages) opened.add(message)
      return appender.flush()
    },
    at(next) {
      context.time = Date.parse(next)
      return opened
    },
    /** Also waits for all compression and cleaning, which `appender.close` does only for a moment. */
    async close() {
      await appender.close()
      await until(() => context.resources.singleton(MaintenanceQueue).idle)
    },
  }
  return opened
}

export const filesIn = (dir) =>
  fs
    .readdirSync(dir, { recursive: true })
    .filter((name) => fs.statSync(path.join(dir, name), { throwIfNoEntry: false })?.isFile())
    .sort()

/** The text of every file under a folder, by name, with `.gz` files unpacked. */
export function contentsOf(dir) {
  const unpack = (name) => {
    const bytes = fs.readFileSync(path.join(dir, name))
    return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes)
  }
  return Object.fromEntries(filesIn(dir).map((name) => [name, unpack(name)]))
}

/** The names of the files under a folder that this process has open. */
export function openIn(dir) {
  const read = (fd) => {
    try {
      return fs.readlinkSync(`/proc/self/fd/${fd}`)
    } catch {
      // It was closed meanwhile.
      return ''
    }
  }
  const paths = fs.readdirSync('/proc/self/fd').map(read)
  return paths.filter((file) => file.startsWith(dir)).map((file) => path.basename(file))
}

export const touch = (file, time) => fs.utimesSync(file, new Date(time), new Date(time))

export const numbered = (count) => Array.from({ length: count }, (_, number) => `event ${number}\n`).join('')

const WRITER = path.join(import.meta.dirname, 'write-events.js')

const writerCommand = (xml, count, users = 1) => [process.execPath, WRITER, xml, count, users]

/** Runs write-events.js in a process of its own, under these options of prlimit. */
export function launchWriter(xml, count, { users, limits, ...options } = {}) {
  const [program, ...args] = [...(limits ? ['prlimit', ...limits] : []), ...writerCommand(xml, count, users)]
  return launch(program, args, options)
}

/** A named pipe, which takes writes only as far as it is read. `read` gives all that has come through it so far. */
export function pipeIn(dir, name) {
  const file = path.join(dir, name)
  execFileSync('mkfifo', [file])
  const fd = fs.openSync(file, fs.constants.O_RDWR | fs.constants.O_NONBLOCK)
  const chunks = []
  function read() {
    const chunk = Buffer.alloc(65_536)
    try {
      chunks.push(chunk.subarray(0, fs.readSync(fd, chunk)))
    } catch (error) {
      if (error.code !== 'EAGAIN') throw error
    }
    return String(Buffer.concat(chunks))
  }
  return { path: file, read }
}
