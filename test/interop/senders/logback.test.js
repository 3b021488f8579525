import t from 'tap'
import { mavenJars } from '../../support/maven.js'
import { example, javaApp, javaScene, startStage } from './stage.js'

const ENCODER = 'net.logstash.logback:logstash-logback-encoder:8.1'
const logback = mavenJars([ENCODER, 'ch.qos.logback:logback-classic:1.5.38'])
const spring = mavenJars(['org.springframework.boot:spring-boot-starter:3.5.16', ENCODER])

t.test('the example for LogstashTcpSocketAppender', logback.options, async (t) => {
  const stage = await startStage(t)
  const configuration = `-Dlogback.configurationFile=${example('logback.xml')}`
  stage.launch('java', [configuration, ...javaApp(logback.classPath, 'Slf4jApp')])
  const at = (line) => ({ caller: `Slf4jApp.logScene:Slf4jApp.java:${line}` })

  await t.test('delivers every part of an event', (t) => stage.expect(t, javaScene({}, at(16), at(20))))
  await t.test('goes on after a restart', (t) => stage.restart(t))
})

t.test('the example for Spring Boot', spring.options, async (t) => {
  const stage = await startStage(t)
  const gelfFields = (level) => ({ user: 'ann', host: 'shop', process_pid: String, level_name: level })
  const scenes = {
    ecs: javaScene({ mdc: { 'process.pid': String, 'service.name': 'shop', 'ecs.version': '8.11' } }),
    logstash: javaScene(),
    gelf: javaScene({}, { markers: '', mdc: gelfFields('WARN') }, { mdc: gelfFields('ERROR') }),
  }
  const app = javaApp(spring.classPath, 'SpringApp', 'Slf4jApp')
  const sender = stage.launch('java', [
    `-Dlogging.config=${example('logback-spring.xml')}`,
    ...app,
    ...Object.keys(scenes),
  ])

  for (const [format, scene] of Object.entries(scenes)) {
    await t.test(`delivers all that the ${format} format holds`, (t) => stage.expect(t, scene))
    if (format === 'ecs') await t.test('goes on after a restart', (t) => stage.restart(t))
    sender.child.stdin.write('\n')
  }
})
