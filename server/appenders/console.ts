import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { isatty } from 'node:tty'
import { promisify } from 'node:util'
import { codeOf } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { readEncoder } from '../layouts/encoders.js'
import type { Encoder } from '../layouts/layout.js'
import type { Appender, AppenderContext, AppenderReader } from '../routing/appender.js'
import { WRITTEN } from '../routing/appender.js'
import { Batcher, Lane } from './file/lane.js'
import { Outage } from './file/outage.js'
import { Printout } from './file/printout.js'
import { ignoreBuffering } from './file/settings.js'

const write = promisify(fs.write)
const BUSY_PAUSE_MS = 5

/** Standard output or standard error, which all console appenders share. */
class StandardStream {
  readonly fd: 1 | 2
  readonly name: string
  readonly lane = new Lane()
  readonly #outage = new Outage()
  #pipe: NodeJS.WriteStream | null | undefined
  #closed = false

  constructor(fd: 1 | 2, name: string) {
    this.fd = fd
    this.name = name
  }

  get problem(): string | undefined {
    return this.#closed ? `${this.name} is closed; keep its reader running, or log to a file` : this.#outage.problem
  }

  /** False if nobody reads the stream any more. */
  async write(bytes: Buffer, status: Reporter): Promise<boolean> {
    if (this.#closed) return false
    if (this.#pipe === undefined) this.#pipe = this.#openPipe()
    const pipe = this.#pipe
    if (pipe) this.#closed = await new Promise((resolve) => pipe.write(bytes, (error) => resolve(Boolean(error))))
    else await this.#writeDescriptor(bytes, status)
    return !this.#closed
  }

  /** Node's own streams wait for a pipe or socket in the event loop, but block on a file or a terminal. */
  #openPipe(): NodeJS.WriteStream | null {
    const stats = fs.fstatSync(this.fd)
    if (!stats.isFIFO() && !stats.isSocket()) return null
    // The write's callback is told of the error, too.
    return (this.fd === 1 ? process.stdout : process.stderr).on('error', () => {})
  }

  #writeDescriptor(bytes: Buffer, status: Reporter): Promise<void> {
    let written = 0
    return this.#outage.outlast(status, this.name, async () => {
      while (written < bytes.length && !this.#closed) {
        try {
          written += (await write(this.fd, bytes, written, bytes.length - written)).bytesWritten
        } catch (error) {
          if (codeOf(error) === 'EAGAIN') await sleep(BUSY_PAUSE_MS)
          else if (this.#isHangUp(error)) this.#closed = true
          else throw error
        }
      }
    })
  }

  /** EIO is how a terminal says that it is gone; from a disk it may pass. */
  #isHangUp(error: unknown): boolean {
    const code = codeOf(error)
    return code === 'EPIPE' || code === 'EBADF' || (code === 'EIO' && !fs.fstatSync(this.fd).isFile())
  }
}

const STREAMS = {
  'System.out': new StandardStream(1, 'standard output'),
  'System.err': new StandardStream(2, 'standard error'),
}

export const readConsoleAppender: AppenderReader = (settings, scope) => {
  ignoreBuffering(settings)
  settings.ignore(['withJansi'], 'colours are written as ANSI sequences on every platform')
  const stream = STREAMS[settings.choice('target', ['System.out', 'System.err'], 'System.out' as const)]
  const encoder = readEncoder(settings, scope, { terminal: isatty(stream.fd) })
  return { guarantee: WRITTEN, open: (context) => openConsoleAppender(stream, encoder, context) }
}

function openConsoleAppender(stream: StandardStream, encoder: Encoder, context: AppenderContext): Appender {
  const { lane } = stream
  const print = async (text: string) => text === '' || stream.write(encoder.bytes(text), context.status)
  const write = async (printout: Printout) => {
    if (await stream.write(printout.bytes(), context.status)) return
    context.dropped(printout.length, 'output_closed', stream.problem as string)
  }
  const batcher = new Batcher(lane, context, () => new Printout(encoder), write)
  let started = false
  return {
    start() {
      const header = encoder.layout.header()
      started = true
      lane.run(() => print(header))
    },
    append(event) {
      const text = encoder.layout.format(event)
      batcher.add(text, text.length)
    },
    flush: () => lane.drained(),
    async close() {
      if (started) await lane.run(() => print(encoder.layout.footer()))
    },
    get problem() {
      return stream.problem
    },
  }
}
