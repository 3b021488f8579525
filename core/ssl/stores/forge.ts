import type Forge from 'node-forge'
import { lazyLoader } from '../../lazy.js'

const load = lazyLoader(import.meta.url)

/** Loads one part of node-forge on first use. Its index would load all forty, and slow every start. */
export const forge = <Part extends 'rc2' | 'util'>(part: Part): (typeof Forge)[Part] =>
  load(`node-forge/lib/${part}.js`)
