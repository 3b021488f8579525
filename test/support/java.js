// Real logback, from Debian's liblogback-java, driven by the small programs in test/interop/java.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { launch, needs, ROOT, run } from './basics.js'

const JARS = ['logback-core', 'logback-classic', 'slf4j-api', 'janino', 'commons-compiler'].map(
  (name) => `/usr/share/java/${name}.jar`,
)

export const JAVA = { javac: 'default-jdk-headless', [JARS[0]]: 'liblogback-java', [JARS[3]]: 'libjanino-java' }

export const needsJava = (more) => needs({ ...JAVA, ...more })

/** Compiles test/interop/java/NAME.java, once for each version of its text, and gives the JVM's arguments. */
export function javaCommand(name, properties = {}, classPath = JARS.join(':')) {
  const source = path.join(ROOT, 'test/interop/java', `${name}.java`)
  const digest = createHash('sha1').update(fs.readFileSync(source)).digest('hex')
  const classes = path.join(ROOT, 'node_modules/.cache/java', `${name}-${digest}`)
  if (!fs.existsSync(classes)) {
    fs.mkdirSync(path.dirname(classes), { recursive: true })
    const draft = fs.mkdtempSync(`${classes}-`)
    execFileSync('javac', ['-encoding', 'UTF-8', '-cp', JARS.join(':'), '-d', draft, source])
    try {
      fs.renameSync(draft, classes)
    } catch {
      // Another test file compiled it first.
      fs.rmSync(draft, { recursive: true })
    }
  }
  const defines = Object.entries(properties).map(([key, value]) => `-D${key}=${value}`)
  return ['-cp', `${classPath}:${classes}`, ...defines, name]
}

export const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']

export const launchJava = (name, args, { properties, ...options } = {}) =>
  launch('java', [...QUICK_START, ...javaCommand(name, properties), ...args], options)

export const runJava = (name, args, { properties, ...options } = {}) =>
  run('java', [...QUICK_START, ...javaCommand(name, properties), ...args], options)
