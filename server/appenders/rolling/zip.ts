// A ZIP archive of one file needs only a head and a tail, which leaves the checksum and the deflating to zlib.

/** The one file in a ZIP archive. The layout of the records is that of PKWARE's APPNOTE, sections 4.3 and 4.5.3. */
export interface ZipEntry {
  readonly name: string
  readonly modified: Date
  /** The file is so large that its sizes need 64 bits. */
  readonly wide: boolean
  readonly crc: number
  readonly size: number
  readonly deflatedSize: number
}

type Value = readonly [bytes: 2 | 4 | 8, value: number]

const UTF8_NAME = 0x800
const DEFLATE = 8
const SEE_ZIP64 = 0xffffffff

/** Leaves room for data that grows a little in deflating. */
export const needsZip64 = (size: number): boolean => size > 4e9

/** What comes before the deflated data. Its length does not depend on the checksum or the sizes. */
export function zipHead(entry: ZipEntry): Buffer {
  return Buffer.concat([pack([4, 0x04034b50]), description(entry), Buffer.from(entry.name), extraField(entry)])
}

/** What comes after the deflated data: the central directory and the records that point to it. */
export function zipTail(entry: ZipEntry): Buffer {
  const directory = Buffer.concat([
    pack([4, 0x02014b50], [2, version(entry)]),
    description(entry),
    pack([2, 0], [2, 0], [2, 0], [4, 0], [4, 0]),
    Buffer.from(entry.name),
    extraField(entry),
  ])
  const at = zipHead(entry).length + entry.deflatedSize
  const end = (offset: number) =>
    pack([4, 0x06054b50], [4, 0], [2, 1], [2, 1], [4, directory.length], [4, offset], [2, 0])
  if (!entry.wide) return Buffer.concat([directory, end(at)])
  return Buffer.concat([
    directory,
    pack([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [8, 0], [8, 1], [8, 1], [8, directory.length], [8, at]),
    pack([4, 0x07064b50], [4, 0], [8, at + directory.length], [4, 1]),
    end(SEE_ZIP64),
  ])
}

const version = ({ wide }: ZipEntry): number => (wide ? 45 : 20)

const extraField = ({ wide, size, deflatedSize }: ZipEntry): Buffer =>
  wide ? pack([2, 1], [2, 16], [8, size], [8, deflatedSize]) : pack()

/** The fields that the local header and the central directory share. */
function description(entry: ZipEntry): Buffer {
  const { modified: at, wide } = entry
  const year = Math.min(127, Math.max(0, at.getFullYear() - 1980))
  return pack(
    [2, version(entry)],
    [2, UTF8_NAME],
    [2, DEFLATE],
    [2, (at.getHours() << 11) | (at.getMinutes() << 5) | (at.getSeconds() >> 1)],
    [2, (year << 9) | ((at.getMonth() + 1) << 5) | at.getDate()],
    [4, entry.crc],
    [4, wide ? SEE_ZIP64 : entry.deflatedSize],
    [4, wide ? SEE_ZIP64 : entry.size],
    [2, Buffer.byteLength(entry.name)],
    [2, extraField(entry).length],
  )
}

function pack(...values: Value[]): Buffer {
  return Buffer.concat(
    values.map(([length, value]) => {
      const bytes = Buffer.alloc(8)
      bytes.writeBigUInt64LE(BigInt(value))
      return bytes.subarray(0, length)
    }),
  )
}
