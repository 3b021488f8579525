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

export const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']

/** Compiles these files, once for each class path and each version of their text, and gives the folder of classes. */
export function compile(classPath, sources) {
  const options = ['-encoding', 'UTF-8', '-proc:none', '-cp', classPath]
  const inputs = JSON.stringify([options, sources.map((source) => fs.readFileSync(source, 'utf8'))])
  const classes = path.join(ROOT, 'node_modules/.cache/java', createHash('sha1').update(inputs).digest('hex'))
  if (fs.existsSync(classes)) return classes
  fs.mkdirSync(path.dirname(classes), { recursive: true })
  const draft = fs.mkdtempSync(`${classes}-`)
  execFileSync('javac', [...QUICK_START.map((flag) => `-J${flag}`), ...options, '-d', draft, ...sources])
  try {
    fs.renameSync(draft, classes)
  } catch {
    // Another test file compiled them first.
    fs.rmSync(draft, { recursive: true })
  }
  return classes
}

/** Compiles test/interop/java/NAME.java, and gives the JVM's arguments. */
export function javaCommand(name, properties = {}, classPath = JARS.join(':')) {
  const classes = compile(JARS.join(':'), [path.join(ROOT, 'test/interop/java', `${name}.java`)])
  const defines = Object.entries(properties).map(([key, value]) => `-D${key}=${value}`)
  return ['-cp', `${classPath}:${classes}`, ...defines, name]
}

export const launchJava = (name, args, { properties, ...options } = {}) =>
  launch('java', [...QUICK_START, ...javaCommand(name, properties), ...args], options)

export const runJava = (name, args, { properties, ...options } = {}) =>
  run('java', [...QUICK_START, ...javaCommand(name, properties), ...args], options)
