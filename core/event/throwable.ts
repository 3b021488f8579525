/** The jar that a frame's class came from. */
export interface Packaging {
  readonly codeLocation: string | null
  readonly version: string | null
  readonly exact: boolean
}

export interface StackFrame {
  readonly className: string
  readonly methodName: string
  readonly fileName: string | null
  /** -2 for a native method, otherwise negative where unknown. */
  readonly lineNumber: number
  /** Class loader and module as Java prints them before the class, such as `java.base/`; often empty. */
  readonly origin: string
  readonly packaging: Packaging | null
}

/** An exception as data. Causes never form a cycle: one that would is a frameless stub marked `cyclic`. */
export interface Throwable {
  readonly className: string
  readonly message: string | null
  /** The whole first line, where the exception has a `toString()` of its own. */
  readonly overridingMessage: string | null
  readonly frames: readonly StackFrame[]
  /** How many of the last frames it shares with the throwable that encloses it; at most `frames.length`. */
  readonly commonFrames: number
  readonly cause: Throwable | null
  readonly suppressed: readonly Throwable[]
  readonly cyclic: boolean
  /** The whole stack trace as its sender printed it, if it came as text. The other members are read from this. */
  readonly text?: string | undefined
}

const NATIVE_METHOD = -2

/** As Java prints it: `java.base/java.lang.Thread.run(Thread.java:840)`. */
export function frameText({ origin, className, methodName, fileName, lineNumber }: StackFrame): string {
  let place = fileName ?? 'Unknown Source'
  if (lineNumber === NATIVE_METHOD) place = 'Native Method'
  else if (fileName !== null && lineNumber >= 0) place = `${fileName}:${lineNumber}`
  return `${origin}${className}.${methodName}(${place})`
}
