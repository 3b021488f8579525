// PROXY headers, written by hand.

export const v1 = (source) =>
  Buffer.from(`PROXY ${source.includes(':') ? `TCP6 ${source} ::1` : `TCP4 ${source} 127.0.0.1`} 50000 4560\r\n`)

export function v2(command, transport, body = Buffer.alloc(0)) {
  const fixed = Buffer.of(command, transport, body.length >> 8, body.length)
  return Buffer.concat([Buffer.from('\r\n\r\n\0\r\nQUIT\n'), fixed, body])
}

/** `source` is four or sixteen bytes. */
export const v2From = (source, extensions = []) =>
  v2(
    0x21,
    source.length === 4 ? 0x11 : 0x21,
    Buffer.from([...source, ...source.map(() => 1), 1, 2, 3, 4, ...extensions]),
  )

export const LOCAL = v2(0x20, 0)
