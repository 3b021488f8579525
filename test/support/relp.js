// RELP frames, and a client that shows every response.
import { once } from 'node:events'
import tls from 'node:tls'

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
