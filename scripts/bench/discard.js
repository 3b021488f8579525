// The most that any Node server can do: it decrypts the records as tlslogd does, and looks only for the last event.
import fs from 'node:fs'
import tls from 'node:tls'
import { coalesce } from '../../dist/server/net/link.js'
import { readSocket } from '../../dist/server/net/read-buffer.js'
import { MARK } from './output.js'

const [port, key, cert] = process.argv.slice(2)

function serve(socket) {
  let previous = ''
  const reader = {
    bytes(chunk) {
      const seam = previous + chunk.toString('latin1', 0, MARK.length - 1)
      if (chunk.includes(MARK) || seam.includes(MARK)) fs.appendFileSync('out.log', `${MARK}\n`)
      previous = (previous + chunk.toString('latin1', Math.max(0, chunk.length - MARK.length))).slice(1 - MARK.length)
    },
  }
  readSocket(
    socket.on('error', () => {}),
    (length, buffer) => coalesce(reader, buffer, length),
  )
}

tls
  .createServer({ key: fs.readFileSync(key), cert: fs.readFileSync(cert), ciphers: 'TLS_AES_128_GCM_SHA256' }, serve)
  .listen(Number(port), '127.0.0.1')
