// A running server with its admin endpoint on a free loopback port, and requests to it.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { text } from 'node:stream/consumers'
import { until } from './basics.js'
import { startDaemon } from './daemon.js'

/** Resolves once the head of the answer has come. */
export async function open(url, options = {}) {
  const request = (url.startsWith('https') ? https : http).request(url, { agent: false, ...options }).end()
  return (await once(request, 'response'))[0]
}

export async function get(url, options) {
  const response = await open(url, options)
  return { status: response.statusCode, headers: response.headers, body: await text(response) }
}

/** Takes the options of `startDaemon`, and `token` where the arguments give one. The server ends with the test. */
export async function startAdmin(t, { args = [], token: given, ...options } = {}) {
  const daemon = await startDaemon({ ...options, args: ['--admin', '0', ...args] })
  t.teardown(() => daemon.stop('SIGKILL'))
  const [, link, origin, token = given] = await daemon.printed(/status page is at ((\S+?)\/(?:#token=([\w-]+))?)["\n]/)
  const headers = { authorization: `Bearer ${token}` }
  const metrics = async () => {
    const lines = (await get(`${origin}/metrics`)).body.matchAll(/^([^#\n].*) (\S+)$/gm)
    return Object.fromEntries(
      Array.from(lines, ([, series, value]) => [series, value === '+Inf' ? Infinity : Number(value)]),
    )
  }
  return Object.assign(daemon, {
    link,
    origin,
    token,
    /** With no token. */
    get: (path, more) => get(origin + path, more),
    /** With the token. */
    open: (path, more) => open(origin + path, { headers, ...more }),
    report: async () => JSON.parse((await get(`${origin}/api/status`, { headers })).body),
    /** Each value by its series, as written: `name{label="value"}`. */
    metrics,
    /** Waits until a series has this value. */
    measures: (series, value) =>
      until(
        async () => (await metrics())[series] === value,
        () => `${series} to be ${value}`,
      ),
  })
}
