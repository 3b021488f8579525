import t from 'tap'
import { mavenJars } from '../../support/maven.js'
import { example, javaApp, javaScene, startStage } from './stage.js'

const { classPath, options } = mavenJars([
  'org.apache.logging.log4j:log4j-core:2.26.1',
  'org.apache.logging.log4j:log4j-layout-template-json:2.26.1',
])

const JSON_EXAMPLE = example('log4j2.xml')
const at = (line) => ({ caller: `Log4jApp.logScene:Log4jApp.java:${line}` })
const CASES = [
  {
    name: 'the ECS template',
    argument: JSON_EXAMPLE,
    restarts: true,
    scene: javaScene({ mdc: { 'ecs.version': '1.2.0' } }, { markers: '' }),
  },
  {
    name: 'the logstash template',
    argument: `${JSON_EXAMPLE},LogstashJsonEventLayoutV1.json`,
    scene: javaScene({ mdc: { source_host: String } }, { markers: '', ...at(25) }, at(29)),
  },
  {
    name: 'the GELF template',
    argument: `${JSON_EXAMPLE},GelfLayout.json`,
    scene: javaScene({ mdc: { host: String } }, { markers: '' }),
  },
  {
    name: 'the Syslog appender',
    argument: example('log4j2-syslog.xml'),
    restarts: true,
    scene: javaScene(
      { logger: 'shop', thread: '', mdc: { hostname: String, procid: String, facility: 'local0' } },
      { markers: '' },
    ),
  },
]

t.test('the examples for Log4j 2', options, async (t) => {
  const stage = await startStage(t)
  const sender = stage.launch('java', [...javaApp(classPath, 'Log4jApp'), ...CASES.map(({ argument }) => argument)])

  for (const { name, scene, restarts } of CASES) {
    await t.test(`deliver all that ${name} writes`, (t) => stage.expect(t, scene))
    if (restarts) await t.test(`go on after a restart, with ${name}`, (t) => stage.restart(t))
    sender.child.stdin.write('\n')
  }
})
