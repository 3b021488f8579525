import { type ChildProcess, fork } from 'node:child_process'
import type { FromHost, ToHost, Transport } from './messages.js'

interface HostListener {
  ready(): void
  /** The transport is still running, and tries to connect again by itself. */
  disconnected(reason: string): void
  connected(): void
}

/** The daemon's end of the process that runs a transport. */
export class Host {
  /** Resolves when the process has ended: to why, or to undefined if it ended in good order. */
  readonly exited: Promise<string | undefined>
  readonly #child: ChildProcess
  #listener: HostListener | undefined

  /** Options go over the channel, since other users can read a command line. */
  constructor(transport: Transport, listener: HostListener) {
    // Transports such as pino-pretty write events to standard output.
    const stdio = ['ignore', 1, 2, 'ipc'] as const
    const child = fork(new URL('./main.js', import.meta.url), {
      execArgv: [],
      stdio: [...stdio],
      serialization: 'advanced',
    })
    this.#child = child
    this.#listener = listener
    let reason: string | undefined
    child.on('message', (notice: FromHost) => {
      if (reason !== undefined) return
      if (notice.is === 'failed') reason = notice.reason
      else if (notice.is === 'disconnected') this.#listener?.disconnected(notice.reason)
      else this.#listener?.[notice.is]()
    })
    this.exited = new Promise((resolve) => {
      child.on('error', (error) => child.pid === undefined && resolve(error.message))
      child.on('close', (status, signal) =>
        resolve(reason ?? (status === 0 ? undefined : `its process ended with ${signal ?? `status ${status}`}`)),
      )
    })
    this.send({ do: 'start', transport })
  }

  /** An order that cannot be sent is to a process that has ended, which `exited` tells. */
  send(order: ToHost): void {
    if (this.#child.connected) this.#child.send(order, () => {})
  }

  kill(): void {
    this.#listener = undefined
    this.#child.kill('SIGKILL')
  }
}
