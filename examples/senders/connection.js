// A stream to the server over mutual TLS. It connects again when it must, and lines wait in memory until then.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'

const read = (name) => readFileSync(`${process.env.CERTS ?? 'certs'}/${name}`)
const server = { host: 'localhost', port: Number(process.env.LOG_PORT ?? 4560) }
const options = { ...server, ca: read('ca.crt'), cert: read('client.crt'), key: read('client.key') }

let socket

async function send(line) {
  while (!socket?.writable) {
    socket = tls.connect(options).resume()
    socket.on('error', (error) => console.error(`log server: ${error.message || error.code}`))
    await once(socket, 'secureConnect').catch(() => sleep(1000))
  }
  const failure = await new Promise((resolve) => socket.write(line, resolve))
  if (failure) await send(line)
}

/** End it when the program is done, since an open connection keeps Node running. */
export const connection = new Writable({
  write: (line, _encoding, done) => send(line).then(() => done(), done),
  final: (done) => (socket?.writable ? socket.end(done) : done()),
})
