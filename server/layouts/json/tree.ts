import { quoted } from './text.js'

/** The members of an object: each is a value as JSON, or an object in turn. */
type Branch = Map<string, string | Branch>

/** A client chooses the names, so one with more parts than this is not nested. */
export const MAX_KEY_PARTS = 32
/** An object costs a client one dot and the server 200 bytes. After this many, further names are not nested. */
const MAX_BRANCHES = 10_000

/** A JSON object that is put together from named values, and refuses a name that is taken. */
export class JsonTree {
  readonly #root: Branch = new Map()
  readonly #nests: boolean
  #branches = 0

  /** With `nests`, the name `log.level` stands for the member `level` of the object `log`. */
  constructor(nests: boolean) {
    this.#nests = nests
  }

  /** False if the name is taken, or leads through a value. With no value, only the objects on the way are made. */
  add(name: string, json: string | undefined): boolean {
    const path = this.#branches < MAX_BRANCHES ? this.#pathOf(name) : [name]
    const last = path.pop() as string
    let branch = this.#root
    for (const part of path) {
      if (!branch.has(part)) this.#branches++
      const next = branch.get(part) ?? new Map()
      if (typeof next === 'string') return false
      branch.set(part, next)
      branch = next
    }
    if (branch.has(last)) return false
    if (json !== undefined) branch.set(last, json)
    return true
  }

  hasAtTop(name: string): boolean {
    return this.#root.has(name)
  }

  /** Adds a member to the outermost object, whatever dots its name has. */
  addAtTop(name: string, json: string): void {
    this.#root.set(name, json)
  }

  /** Makes the outermost member that holds this name the last one. */
  moveToEnd(name: string): void {
    const [top = ''] = this.#pathOf(name)
    const member = this.#root.get(top)
    if (member === undefined) return
    this.#root.delete(top)
    this.#root.set(top, member)
  }

  toJson(): string {
    return jsonOf(this.#root)
  }

  #pathOf(name: string): string[] {
    const parts = this.#nests ? name.split('.', MAX_KEY_PARTS + 1) : [name]
    return parts.length > MAX_KEY_PARTS ? [name] : parts
  }
}

function jsonOf(member: string | Branch): string {
  if (typeof member === 'string') return member
  return `{${Array.from(member, ([name, inner]) => `${quoted(name)}:${jsonOf(inner)}`).join(',')}}`
}
