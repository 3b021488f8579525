/**
 * A filter that turns away the events of threads whose name begins with `<prefix>`.
 * @type {import('tlslogd').FilterPlugin}
 */
export default function denyThread({ prefix }) {
  if (!prefix) throw new Error('it needs a <prefix>')
  return (event) => (event.threadName?.startsWith(prefix) ? 'DENY' : 'NEUTRAL')
}
