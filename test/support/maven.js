// Jars that Debian lacks, or has only in an old version. Maven finds them as it is set up on this machine.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { needs, ROOT } from './basics.js'
import { compile } from './java.js'

const CACHE = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd-tests/maven')
const GOAL = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath'
const MAX_SECONDS = 300

/** Two generations of libraries that are both in wide use. The newer is the newest release of each. */
export const SPRING_BOOT = {
  older: 'org.springframework.boot:spring-boot-starter:3.5.16',
  newer: 'org.springframework.boot:spring-boot-starter:4.2.1',
}
export const LOGSTASH_ENCODER = {
  older: 'net.logstash.logback:logstash-logback-encoder:8.1',
  newer: 'net.logstash.logback:logstash-logback-encoder:9.0',
}
export const LOGBACK = {
  older: 'ch.qos.logback:logback-classic:1.5.38',
  newer: 'ch.qos.logback:logback-classic:1.6.10',
}

function pomOf(coordinates) {
  const dependencies = coordinates.map((coordinate) => {
    const [group, artifact, version] = coordinate.split(':')
    if (!/^\d[\w.-]*$/.test(version ?? '')) throw new Error(`${coordinate} is not group:artifact:version`)
    return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`
  })
  return `<project><modelVersion>4.0.0</modelVersion><groupId>tlslogd</groupId><artifactId>tests</artifactId>
    <version>0</version><dependencies>${dependencies.join('')}</dependencies></project>`
}

/** The class path in this file, unless one of its jars has been removed since. */
function remembered(file) {
  const classPath = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : ''
  return classPath.split(path.delimiter).every((jar) => fs.existsSync(jar)) ? classPath : undefined
}

/** Has Maven write the class path to the file, and gives the reason if it could not. */
function resolve(pom, file) {
  fs.mkdirSync(CACHE, { recursive: true })
  const draft = fs.mkdtempSync(`${file}-`)
  try {
    fs.writeFileSync(path.join(draft, 'pom.xml'), pom)
    // Maven 3.8 does not lock its local repository, so test files take turns.
    const mvn = ['timeout', MAX_SECONDS, 'mvn', '-B', '-q', '-U', GOAL, '-Dmdep.outputFile=found']
    const run = spawnSync('flock', [path.join(CACHE, 'lock'), ...mvn], { cwd: draft, encoding: 'utf8' })
    if (run.status !== 0) return /\[ERROR\] (.*)/.exec(run.stdout)?.[1] ?? `mvn ended with status ${run.status}`
    fs.renameSync(path.join(draft, 'found'), file)
    return undefined
  } finally {
    fs.rmSync(draft, { recursive: true })
  }
}

/**
 * Takes coordinates as `group:artifact:version`. Gives the `classPath` of those jars and of what they depend on, and
 * the `options` for a test that uses it, which skip the test if they cannot be had. `more` is as for `needs`.
 */
export function mavenJars(coordinates, more = {}) {
  const pom = pomOf(coordinates)
  const options = needs({ javac: 'default-jdk-headless', mvn: 'maven', flock: 'util-linux', ...more })
  if (options.skip) return { options }
  const file = path.join(CACHE, createHash('sha1').update(pom).digest('hex'))
  const failure = remembered(file) ? undefined : resolve(pom, file)
  if (failure === undefined) return { options, classPath: remembered(file) }
  const advice = `needs ${coordinates.join(', ')}: check the network and Maven's settings.xml (${failure})`
  if (process.env.TLSLOGD_TEST_NO_SKIP) throw new Error(advice)
  return { options: { skip: advice } }
}

/** Compiles test/interop/java/NAME.java against these jars, and gives the folder of its classes. */
export const compileAgainst = (classPath, name) =>
  compile(classPath, [path.join(ROOT, 'test/interop/java', `${name}.java`)])
