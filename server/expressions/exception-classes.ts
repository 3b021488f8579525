// An event names its exception's class but not the superclasses, so `instanceof` uses this table of the JDK's classes.

/** Each superclass with its direct subclasses. A name with no package has the package of the previous name. */
const SUBCLASSES: Record<string, string> = {
  'java.lang.Throwable': 'java.lang.Exception Error',
  'java.lang.Error': 'java.lang.AssertionError LinkageError VirtualMachineError',
  'java.lang.LinkageError': 'java.lang.ExceptionInInitializerError NoClassDefFoundError UnsatisfiedLinkError',
  'java.lang.VirtualMachineError': 'java.lang.InternalError OutOfMemoryError StackOverflowError',
  'java.lang.Exception': `java.lang.CloneNotSupportedException InterruptedException ReflectiveOperationException
    RuntimeException java.io.IOException java.sql.SQLException java.util.concurrent.ExecutionException TimeoutException`,
  'java.lang.ReflectiveOperationException': `java.lang.ClassNotFoundException IllegalAccessException
    InstantiationException NoSuchFieldException NoSuchMethodException java.lang.reflect.InvocationTargetException`,
  'java.lang.RuntimeException': `java.lang.ArithmeticException ArrayStoreException ClassCastException
    IllegalArgumentException IllegalMonitorStateException IllegalStateException IndexOutOfBoundsException
    NegativeArraySizeException NullPointerException SecurityException UnsupportedOperationException
    java.io.UncheckedIOException java.time.DateTimeException java.util.ConcurrentModificationException
    NoSuchElementException java.util.concurrent.CompletionException RejectedExecutionException`,
  'java.lang.IllegalArgumentException': 'java.lang.NumberFormatException java.util.regex.PatternSyntaxException',
  'java.lang.IllegalStateException': 'java.util.concurrent.CancellationException',
  'java.lang.IndexOutOfBoundsException': 'java.lang.ArrayIndexOutOfBoundsException StringIndexOutOfBoundsException',
  'java.time.DateTimeException': 'java.time.format.DateTimeParseException',
  'java.io.IOException': `java.io.EOFException FileNotFoundException InterruptedIOException UnsupportedEncodingException
    java.net.MalformedURLException ProtocolException SocketException UnknownHostException
    java.net.http.HttpTimeoutException java.nio.channels.ClosedChannelException java.nio.file.FileSystemException
    javax.net.ssl.SSLException`,
  'java.io.InterruptedIOException': 'java.net.SocketTimeoutException',
  'java.net.SocketException': 'java.net.BindException ConnectException NoRouteToHostException',
  'java.nio.file.FileSystemException':
    'java.nio.file.AccessDeniedException FileAlreadyExistsException NoSuchFileException',
  'javax.net.ssl.SSLException': 'javax.net.ssl.SSLHandshakeException SSLPeerUnverifiedException',
  'java.sql.SQLException': 'java.sql.BatchUpdateException SQLNonTransientException SQLTransientException',
  'java.sql.SQLNonTransientException': 'java.sql.SQLIntegrityConstraintViolationException SQLSyntaxErrorException',
  'java.sql.SQLTransientException': 'java.sql.SQLTimeoutException SQLTransientConnectionException',
}

const THROWABLE = 'java.lang.Throwable'

export const SUPERCLASS: ReadonlyMap<string, string> = new Map(
  Object.entries(SUBCLASSES).flatMap(([superclass, names]) => {
    let javaPackage = ''
    return names.split(/\s+/).map((name) => {
      const nameStart = name.lastIndexOf('.') + 1
      if (nameStart > 0) javaPackage = name.slice(0, nameStart)
      return [javaPackage + name.slice(nameStart), superclass] as const
    })
  }),
)

/** Adds `java.lang.` to the name of an exception from that package. Returns undefined for any other bare name. */
export function qualifiedName(name: string): string | undefined {
  if (name.includes('.')) return name
  return name === 'Throwable' || SUPERCLASS.has(`java.lang.${name}`) ? `java.lang.${name}` : undefined
}

/** A class from outside the JDK descends from `Error` if its name ends so, and otherwise from `Exception`. */
export function isSubclass(className: string, ancestor: string): boolean {
  // Java source writes a nested class as `Outer.Inner`; its name at run time is `Outer$Inner`.
  let name = className.replaceAll('$', '.')
  while (name !== ancestor && name !== THROWABLE) {
    name = SUPERCLASS.get(name) ?? (name.endsWith('Error') ? 'java.lang.Error' : 'java.lang.Exception')
  }
  return name === ancestor
}
