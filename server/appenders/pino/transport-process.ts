// The daemon's side of the child process that runs a transport, and the IPC messages between the two.

import { type ChildProcess, fork } from 'node:child_process'
import type { PinoTargetOptions } from './options.js'

export interface Transport {
  /** The path of pino itself. */
  readonly pino: string
  /** An absolute path, or `pino/file`. */
  readonly target: string
  readonly options: PinoTargetOptions
}

export type TransportCommand =
  | { readonly do: 'start'; readonly transport: Transport }
  | { readonly do: 'write'; readonly lines: string }
  | { readonly do: 'end' }

/** `ready` answers the start and each write. Only then may the next command follow. */
export type TransportReply =
  | { readonly is: 'ready' }
  | { readonly is: 'failed'; readonly reason: string }
  | { readonly is: 'disconnected'; readonly reason: string }
  | { readonly is: 'connected' }

interface ProcessListener {
  exited(): void
  /** The transport is still running, and tries to connect again by itself. */
  disconnected(reason: string): void
  reconnected(): void
}

/** A handle on the child process. Only one call may wait at a time, and it rejects if the process exits. */
export class TransportProcess {
  readonly #child: ChildProcess
  #busy = false
  #connected = true
  #failure: string | undefined
  #exited = false
  #onChange: (() => void) | undefined

  /** The transport's options are sent over IPC, since other users can read a command line. */
  constructor(transport: Transport, listener: ProcessListener) {
    // Transports such as pino-pretty write events to standard output.
    const child = fork(new URL('./child.js', import.meta.url), {
      execArgv: [],
      stdio: ['ignore', 1, 2, 'ipc'],
      serialization: 'advanced',
    })
    this.#child = child
    child.on('message', (reply: TransportReply) => {
      if (this.#failure !== undefined) return
      if (reply.is === 'failed') this.#failure = reply.reason
      else if (reply.is === 'ready') this.#busy = false
      else if (this.#connected !== (reply.is === 'connected')) {
        this.#connected = !this.#connected
        if (reply.is === 'disconnected') listener.disconnected(reply.reason)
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

  /** Ignores a failure to send, which means that the process has exited. Its 'close' event reports that. */
  #send(command: TransportCommand): void {
    this.#busy = true
    if (this.#child.connected) this.#child.send(command, () => {})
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
