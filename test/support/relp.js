// RELP frames, and a client that shows every response.
import { once } from 'node:events'
import tls from 'node:tls'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { RelpParser } from '../../dist/core/formats/relp.js'

export const frame = (number, command, data = '') =>
  `${number} ${command} ${Buffer.byteLength(data)}${data && ` ${data}`}\n`

export const OPEN = frame(1, 'open', 'relp_version=0\nrelp_software=test\ncommands=syslog')

/** The frames of these messages, numbered as if they came directly after `OPEN`, unless `first` says otherwise. */
export const syslogFrames = (messages, first = 2) =>
  messages.map((message, index) => frame(first + index, 'syslog', `<12>1 - host app - - - ${message}`)).join('')

/** Opens a session. `responses` gives the lines that the server has sent after its answer to `open`. */
export async function relpClient(t, { port }, pki, { cert, key } = pki.client()) {
  const socket = tls.connect({ host: '127.0.0.1', port, ca: pki.ca, cert, key }).on('error', () => {})
  t.teardown(() => socket.destroy())
  const closed = new Promise((resolve) => socket.on('close', resolve))
  socket.setEncoding('latin1').write(OPEN)
  const [greeting] = await once(socket, 'data')
  let received = ''
  socket.on('data', (text) => {
    received += text
  })
  return { socket, greeting, closed, responses: () => received.split('\n').slice(0, -1) }
}

const LIMITS = { ...DEFAULT_STREAM_LIMITS, maxEventSize: 64 }

/** The frames of a stream that is cut at these offsets, and then the error or whether a frame is incomplete. */
export function parseFrames(stream, cuts = []) {
  const [bytes, parser, frames] = [Buffer.from(stream), new RelpParser(LIMITS), []]
  try {
    for (const [index, from] of [0, ...cuts].entries()) {
      parser.push(bytes.subarray(from, cuts[index]))
      for (let next = parser.next(); next; next = parser.next()) {
        frames.push([next.number, next.command, next.data.code ?? next.data])
      }
    }
  } catch (error) {
    if (error.code !== 'E_STREAM_CORRUPT') throw error
    return [...frames, error.message]
  }
  return [...frames, parser.midFrame]
}

/** Frames of every kind, of which one is past the limit of `parseFrames`. */
export const STREAM = [
  OPEN,
  frame(2, 'syslog', 'żółw\n3 syslog 1 a\n'),
  frame(3, 'syslog', '\n'.repeat(65)),
  frame(999_999_999, 'syslog', 'x'.repeat(64)),
  '1 syslog 0 \n',
  frame(2, 'close'),
].join('')
