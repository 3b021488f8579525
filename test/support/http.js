// HTTP clients for a daemon that was started with a `pki`.
import { once } from 'node:events'
import http2 from 'node:http2'
import https from 'node:https'

const tlsOptions = (pki, { cert, key } = pki.client()) => ({ ca: pki.ca, cert, key })

/** A client of HTTP/1.1 with one connection. `begin` gives a request whose body is left to the caller. */
export function http1(t, { port }, pki, { identity, ...more } = {}) {
  const agent = new https.Agent({ keepAlive: true, ...tlsOptions(pki, identity), ...more })
  t.teardown(() => agent.destroy())
  return withPost((path, headers, method = 'POST') => {
    const request = https.request({ host: '127.0.0.1', port, path, method, headers, agent }).on('error', () => {})
    const answer = once(request, 'response').then(async ([response]) => ({
      status: response.statusCode,
      headers: response.headers,
      body: Buffer.concat(await response.toArray()),
    }))
    return { request, answer }
  })
}

/** The same for HTTP/2. An answer's trailers are among its headers. */
export function http2Client(t, { port }, pki, { identity } = {}) {
  const session = http2.connect(`https://127.0.0.1:${port}`, tlsOptions(pki, identity)).on('error', () => {})
  t.teardown(() => session.destroy())
  const client = withPost((path, sent, method = 'POST') => {
    const request = session.request({ ':method': method, ':path': path, ...sent }, { endStream: false })
    const [headers, chunks] = [{}, []]
    for (const name of ['response', 'trailers']) request.on(name, (some) => Object.assign(headers, some))
    const answer = once(
      request.on('data', (chunk) => chunks.push(chunk)),
      'end',
    ).then(() => ({ status: headers[':status'], headers, body: Buffer.concat(chunks) }))
    return { request, answer }
  })
  return { ...client, session }
}

const withPost = (begin) => ({
  begin,
  post(path, body, headers, method) {
    const { request, answer } = begin(path, headers, method)
    request.end(body)
    return answer
  },
})

export const HTTP_CLIENTS = { 'HTTP/1.1': http1, 'HTTP/2': http2Client }

/** A whole request of HTTP/1.1, for a body of ASCII. */
export const rawPost = (body) => `POST /events HTTP/1.1\r\nHost: x\r\nContent-Length: ${body.length}\r\n\r\n${body}`

function frame(type, flags, stream, payload = []) {
  const bytes = Buffer.concat([Buffer.alloc(9), Buffer.from(payload)])
  bytes.writeUInt32BE((bytes.length - 9) * 256 + type)
  bytes.writeUInt32BE(stream, bytes.writeUInt8(flags, 4))
  return bytes
}

/** Frames of HTTP/2, written by hand. `post` opens a stream to /events, with fields from HPACK's static table. */
export const frames = {
  any: frame,
  preface: Buffer.concat([Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), frame(4, 0, 0)]),
  post: (stream) => frame(1, 4, stream, Buffer.from('\x83\x86\x04\x07/events\x01\x01x', 'latin1')),
  data: (stream, body, isLast) => frame(0, Number(isLast), stream, body),
  reset: (stream, code = 8) => frame(3, 0, stream, [0, 0, 0, code]),
}
