import { asLevel, asMessage, asTime, asTrace, type Dialect, rolesOf } from '../roles.js'

/** Winston's `json` format, which is also what most hand-made JSON looks like. */
export const WINSTON: Dialect = {
  roles: rolesOf({ level: asLevel, message: asMessage, timestamp: asTime, stack: asTrace }),
  finish(draft) {
    draft.threadName = 'main'
  },
}
