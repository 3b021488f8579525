import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import fc from 'fast-check'
import t from 'tap'
import { ReplyReader } from '../../dist/core/formats/java/replies.js'
import { parseClientHello } from '../../dist/core/ssl/client-hello.js'
import { fuzzOptions } from '../support/fuzz.js'

async function recordHello(options) {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const client = tls.connect({ host: '127.0.0.1', port: server.address().port, ...options })
  const [socket] = await once(server, 'connection')
  const [hello] = await once(socket, 'data')
  client.destroy()
  socket.destroy()
  server.close()
  return hello
}

t.test('a damaged ClientHello gives an offer or nothing', async (t) => {
  const hello = await recordHello({ ALPNProtocols: ['h2', 'tlslogd/1'] })
  t.hasStrict(parseClientHello(hello), { protocols: ['TLSv1.3', 'TLSv1.2'], alpn: ['h2', 'tlslogd/1'] })
  const edits = fc.array(fc.tuple(fc.nat(hello.length - 1), fc.nat(255)), { minLength: 1 })
  const property = fc.property(edits, fc.nat(3 * hello.length), (changes, length) => {
    const damaged = Buffer.from(hello)
    for (const [at, byte] of changes) damaged[at] = byte
    const offer = parseClientHello(damaged.subarray(0, length))
    return offer === undefined || offer.protocols.every((name) => /^(SSL|TLS)v/.test(name))
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(3000)))
})

t.test('any bytes from a server give the same replies however they are split', async (t) => {
  const read = (chunks) => {
    const seen = []
    const reader = new ReplyReader({ acknowledged: (count) => seen.push(count), refused: (text) => seen.push(text) })
    for (const chunk of chunks) reader.push(chunk)
    return JSON.stringify(seen)
  }
  const chunk = fc.array(fc.constantFrom(0, 0, 0, 1, 8, 0x41, 0x52)).map((bytes) => Buffer.from(bytes))
  const property = fc.property(fc.array(chunk), (chunks) => read(chunks) === read([Buffer.concat(chunks)]))
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(1000)))
})
