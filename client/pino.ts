import { getEventListeners } from 'node:events'
import type { Transform } from 'node:stream'
import { parentPort, workerData } from 'node:worker_threads'
import build from 'pino-abstract-transport'
import { TlslogdError } from '../core/errors.js'
import type { PinoConfig } from '../core/formats/json/dialects/pino.js'
import { Client } from './client.js'
import { type AppenderOptions, readOptions } from './options.js'
import { keyGuessingReader, lineReader } from './pino-line.js'

/** Options reach a transport's thread as plain data, so there is no `onStatus`. */
export type TransportOptions = Omit<AppenderOptions, 'onStatus'> & {
  /** The logger's `messageKey`, used if pino's configuration does not reach the transport. */
  readonly messageKey?: string | undefined
  /** The logger's `errorKey`, used if pino's configuration does not reach the transport. */
  readonly errorKey?: string | undefined
}

/** What pino adds to the options of a transport. */
const PINO_OPTIONS = ['pinoWillSendConfig', '$context', 'levels', 'dedupe']
const CONFIG_WAIT_MS = 100
/** How long another target may take to start, and still be handed pino's settings. */
const SLOWEST_TARGET_MS = 60_000

/** The pino transport: `pino.transport({ target: 'tlslogd/pino', options })`. */
export default async function transport(options: TransportOptions): Promise<Transform> {
  const { messageKey, errorKey, ...rest } = options ?? {}
  if (![messageKey, errorKey].every((key) => key === undefined || typeof key === 'string')) {
    throw new TlslogdError('E_CONFIG', 'messageKey and errorKey must be texts, as in the options of the logger')
  }
  let read = (willSendConfig() ? keyGuessingReader : lineReader)({ messageKey, errorKey })
  const configured = onPinoConfig((config) => {
    read = lineReader(config)
  })
  const own = Object.entries(rest).filter(([name]) => !PINO_OPTIONS.includes(name))
  const client = new Client(readOptions(Object.fromEntries(own) as typeof rest))
  await configured

  // Each line is sent as soon as it is split off. Returning null keeps the stream empty, so it can never stall.
  const parseLine = (line: string) => {
    if (line !== '') client.send(line, read)
    return null
  }
  const close = async (): Promise<void> => void (await client.close())
  const stream = build((source) => void source.resume(), { parseLine, close, metadata: false })
  // `logger.flush(callback)` waits for this `flush` method. Pino 8 and 9 never call it.
  return Object.assign(stream, { flush: () => client.sender.flush(client.closeTimeout) })
}

const willSendConfig = (): boolean => Boolean(workerData?.workerData?.pinoWillSendConfig)

/**
 * Waits briefly for pino's configuration, which pino posts once to the worker thread that all targets share. The
 * `expectPinoConfig` option of pino-abstract-transport cannot replace this: it waits for ever if a faster target has
 * already received the message, and fails if pino is older than 8.21.
 */
function onPinoConfig(apply: (config: PinoConfig) => void): Promise<void> | undefined {
  if (!willSendConfig()) return undefined
  return new Promise((resolve) => {
    setTimeout(() => setImmediate(resolve), CONFIG_WAIT_MS)
    parentPort?.on('message', function listener(message) {
      if (message?.code !== 'PINO_CONFIG') return
      parentPort?.off('message', listener)
      apply(message.config)
      replayToLateListeners(message)
      resolve()
    })
  })
}

/**
 * Replays pino's configuration to targets that start listening later, since a slower target with `expectPinoConfig`
 * would otherwise hang the logger. A MessagePort emits no `newListener` event, so its listeners are polled.
 */
function replayToLateListeners(message: unknown): void {
  const listeners = () => (parentPort ? getEventListeners(parentPort, 'message') : [])
  const notified = new Set(listeners())
  const timer = setInterval(() => {
    for (const listener of listeners()) {
      if (!notified.has(listener)) listener(message)
      notified.add(listener)
    }
  }, CONFIG_WAIT_MS).unref()
  setTimeout(() => clearInterval(timer), SLOWEST_TARGET_MS).unref()
}
