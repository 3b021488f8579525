import { createRequire } from 'node:module'
import type Forge from 'node-forge'

const require = createRequire(import.meta.url)

/** Loads one part of node-forge on first use. Its index would load all forty, and slow every start. */
export const forge = <Part extends 'asn1' | 'rc2' | 'util'>(part: Part): (typeof Forge)[Part] =>
  require(`node-forge/lib/${part}.js`)
