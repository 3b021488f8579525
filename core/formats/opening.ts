// What the first bytes of a stream say about its format.
import type { Format } from './decoder.js'

/** A stream that we do not read: what it seems to be, and what to change. */
export interface Foreign {
  readonly seems: string
  readonly fix: string
  /** Whether a line of a log may begin like this too. */
  readonly mayBeText?: boolean
}

/** This many bytes always tell. */
export const OPENING_LENGTH = 16

const USE_JSON = 'have the sender write one JSON object for each event'

/** Tried on the first bytes as Latin-1, after the formats that we read. */
const FOREIGN: readonly (readonly [RegExp, Foreign])[] = [
  [/^\x16\x03/, { seems: 'TLS, sent to a plain receiver', fix: 'use SSLServerSocketReceiver here, or no TLS there' }],
  [
    /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|PRI) [/*\w]/,
    {
      seems: 'HTTP',
      fix: 'send events over a socket as JSON lines, and point health checks at the --admin port',
      mayBeText: true,
    },
  ],
  [
    /^\0.{3}(?:[}(]|\x80[\x02-\x05])/s,
    { seems: "Python's pickle, from a SocketHandler", fix: 'override makePickle to give a JSON line, or use syslog' },
  ],
  [
    /^(?:\x1f\x8b|\x78[\x01\x5e\x9c\xda])/,
    { seems: 'compressed, as GELF often is', fix: 'turn that off; in Log4j 2, set compressionType="OFF"' },
  ],
  [/^(?:PROXY |\0\r\nQUIT\n)/, { seems: 'a PROXY header', fix: 'list the proxy in <proxyProtocol>' }],
  [/^(?:\xff\xfe|\xfe\xff)/, { seems: 'UTF-16', fix: 'have the sender write UTF-8' }],
  [/^[12]W\0/, { seems: "the Beats protocol, from Filebeat's Logstash output", fix: USE_JSON }],
  [/^<[?A-Za-z]/, { seems: 'XML', fix: USE_JSON }],
  [/^\[\s*[{"]/, { seems: 'a JSON array', fix: `${USE_JSON}; in Log4j 2, set complete="false"` }],
]

const PLAIN_TEXT: Foreign = {
  seems: 'plain text',
  fix: `${USE_JSON}, or pipe the text through tlslogd send`,
  mayBeText: true,
}
const UNKNOWN: Foreign = {
  seems: 'binary data of an unknown kind',
  fix: "use logback's SocketAppender, JSON or syslog",
}

/** Undefined while more bytes are needed, unless `isAll` says that none will come. Blank lines have been taken off. */
export function identify(opening: string, isAll: boolean): Format | Foreign | undefined {
  if (opening.startsWith('\xac\xed')) return 'java'
  if (opening.startsWith('{')) return 'json'
  if (/^(?:\d{1,10} )?<\d/.test(opening)) return 'syslog'
  const foreign = FOREIGN.find(([pattern]) => pattern.test(opening))?.[1]
  if (foreign) return foreign
  if (!isAll && opening.length < OPENING_LENGTH && !/^[^[\0].*\n/.test(opening)) return undefined
  return /[\0-\x08\x0e-\x1a]/.test(opening) ? UNKNOWN : PLAIN_TEXT
}
