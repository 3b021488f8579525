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
  /** The logger's `messageKey`, for when pino's own word of it does not reach the transport. */
  readonly messageKey?: string | undefined
  /** The logger's `errorKey`, likewise. */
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
  // This is what `logger.flush(callback)` waits for. Pino 8 and 9 never call it.
  return Object.assign(stream, { flush: () => client.sender.flush(client.closeTimeout) })
}

const willSendConfig = (): boolean => Boolean(workerData?.workerData?.pinoWillSendConfig)

/**
 * Pino posts its settings to the thread once. With `expectPinoConfig` a transport would wait for ever if another
 * target had been quicker to listen, or if pino is older than 8.21, so here the wait has an end.
 */
function onPinoConfig(apply: (config: PinoConfig) => void): Promise<void> | undefined {
  if (!willSendConfig()) return undefined
  return new Promise((resolve) => {
    setTimeout(() => setImmediate(resolve), CONFIG_WAIT_MS)
    parentPort?.on('message', function listener(message) {
      if (message?.code !== 'PINO_CONFIG') return
      parentPort?.off('message', listener)
      apply(message.config)
      passOn(message)
      resolve()
    })
  })
}

/**
 * By listening we have used up pino's one message, and a slower target with `expectPinoConfig` would hang the logger.
 * A port does not tell of new listeners, so they are looked for.
 */
function passOn(message: unknown): void {
  const listeners = () => (parentPort ? getEventListeners(parentPort, 'message') : [])
  const told = new Set(listeners())
  const timer = setInterval(() => {
    for (const listener of listeners()) {
      if (!told.has(listener)) listener(message)
      told.add(listener)
    }
  }, CONFIG_WAIT_MS).unref()
  setTimeout(() => clearInterval(timer), SLOWEST_TARGET_MS).unref()
}
