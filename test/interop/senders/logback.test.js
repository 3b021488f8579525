import path from 'node:path'
import t from 'tap'
import { readText, scratch } from '../../support/basics.js'
import { LOGBACK, LOGSTASH_ENCODER, mavenJars, SPRING_BOOT } from '../../support/maven.js'
import { example, javaApp, javaScene, startStage } from './stage.js'

const logbackOf = (generation) => mavenJars([LOGSTASH_ENCODER[generation], LOGBACK[generation]])

for (const generation of ['older', 'newer']) {
  const logback = logbackOf(generation)
  const spring = mavenJars([SPRING_BOOT[generation], LOGSTASH_ENCODER[generation]])

  t.test(
    `the example for LogstashTcpSocketAppender, with ${LOGSTASH_ENCODER[generation]}`,
    logback.options,
    async (t) => {
      const stage = await startStage(t)
      const configuration = `-Dlogback.configurationFile=${example('logback.xml')}`
      stage.launch('java', [configuration, ...javaApp(logback.classPath, 'Slf4jApp')])
      const at = (line) => ({ caller: `Slf4jApp.logScene:Slf4jApp.java:${line}` })

      await t.test('delivers every part of an event', (t) => stage.expect(t, javaScene({}, at(16), at(20))))
      await t.test('goes on after a restart', (t) => stage.restart(t))
    },
  )

  t.test(`the example for ${SPRING_BOOT[generation]}`, spring.options, async (t) => {
    const stage = await startStage(t)
    // The ECS format writes this key as an object in an object.
    const mdc = { user: 'ann', 'tenant.id': '7' }
    const gelfFields = (level) => ({ ...mdc, host: 'shop', process_pid: String, level_name: level })
    const scenes = {
      ecs: javaScene({ mdc: { ...mdc, 'process.pid': String, 'service.name': 'shop', 'ecs.version': '8.11' } }),
      logstash: javaScene({ mdc }),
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
      if (format === 'ecs' && generation === 'older') await t.test('goes on after a restart', (t) => stage.restart(t))
      sender.child.stdin.write('\n')
    }
  })
}

const newest = logbackOf('newer')

t.test("JsonEncoder's typed arguments fill the message as they do in Java", newest.options, async (t) => {
  const stage = await startStage(t)
  const encoder = '<encoder class="ch.qos.logback.classic.encoder.JsonEncoder"/>'
  const dir = scratch({ 'logback.xml': readText(example('logback.xml')).replace(/<encoder.*<\/encoder>/s, encoder) })
  const configuration = `-Dlogback.configurationFile=${path.join(dir, 'logback.xml')}`
  stage.launch('java', [configuration, ...javaApp(newest.classPath, 'TypedArguments', 'Slf4jApp')])

  const message = '9223372036854775807 1.10 2.0 1.0E21 NaN true null'
  await stage.expect(t, [{ level: 'INFO', logger: 'shop.Checkout', thread: 'main', mdc: {}, message }, ...javaScene()])
})
