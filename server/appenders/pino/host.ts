import { type ChildProcess, fork } from 'node:child_process'
import type { FromHost, ToHost, Transport } from './messages.js'

interface HostListener {
  exited(): void
  /** The transport is still running, and tries to connect again by itself. */
  disconnected(reason: string): void
  reconnected(): void
}

/** The daemon's end of the process that runs a transport. One call waits at a time, and rejects if the process ends. */
export class Host {
  readonly #child: ChildProcess
  #busy = false
  #connected = true
  #failure: string | undefined
  #exited = false
  #onChange: (() => void) | undefined

  /** Options go over the channel, since other users can read a command line. */
  constructor(transport: Transport, listener: HostListener) {
    // Transports such as pino-pretty write events to standard output.
    const child = fork(new URL('./main.js', import.meta.url), {
      execArgv: [],
      stdio: ['ignore', 1, 2, 'ipc'],
      serialization: 'advanced',
    })
    this.#child = child
    child.on('message', (notice: FromHost) => {
      if (this.#failure !== undefined) return
      if (notice.is === 'failed') this.#failure = notice.reason
      else if (notice.is === 'ready') this.#busy = false
      else if (this.#connected !== (notice.is === 'connected')) {
        this.#connected = !this.#connected
        if (notice.is === 'disconnected') listener.disconnected(notice.reason)
        else listener.reconnected()
      }
      this.#onChange?.()
    })
    const exit = (failure: string | undefined) => {
      this.#failure ??= failure
      this.#exited = true
      this.#onChange?.()
      listener.exited()
    }
    child.on('error', (error) => child.pid === undefined && exit(error.message))
    child.on('close', (status, signal) =>
      exit(status === 0 ? undefined : `its process ended with ${signal ?? `status ${status}`}`),
    )
    this.#send({ do: 'start', transport })
  }

  started(): Promise<void> {
    return this.#until(() => !this.#busy)
  }

  writable(): Promise<void> {
    return this.#until(() => this.#connected && !this.#exited && this.#failure === undefined)
  }

  write(lines: string): Promise<void> {
    this.#send({ do: 'write', lines })
    return this.#until(() => !this.#busy)
  }

  end(): Promise<void> {
    this.#send({ do: 'end' })
    return this.#until(() => this.#exited && this.#failure === undefined)
  }

  kill(): void {
    this.#failure ??= 'it was killed'
    this.#child.kill('SIGKILL')
  }

  /** An order that cannot be sent is to a process that has ended, which its 'close' event tells. */
  #send(order: ToHost): void {
    this.#busy = true
    if (this.#child.connected) this.#child.send(order, () => {})
  }

  async #until(isMet: () => boolean): Promise<void> {
    while (!isMet()) {
      if (this.#exited) throw new Error(this.#failure ?? 'it ended by itself')
      await new Promise<void>((resolve) => {
        this.#onChange = resolve
      })
    }
  }
}
