import t from 'tap'
import { LOGBACK, mavenJars } from '../../support/maven.js'
import { example, javaApp, javaScene, startStage, withSettings } from './stage.js'

const agent = mavenJars(['io.opentelemetry.javaagent:opentelemetry-javaagent:2.34.0'])
const logback = mavenJars([LOGBACK.newer])
const spring = mavenJars([
  'org.springframework.boot:spring-boot-starter-opentelemetry:4.2.0',
  'io.opentelemetry.instrumentation:opentelemetry-logback-appender-1.0:2.34.0-alpha',
  // An application gets this version from Spring Boot's parent POM.
  'org.slf4j:slf4j-api:2.0.20',
])

function scene(resource) {
  const at = (line) => ({ caller: `Slf4jApp.logScene:Slf4jApp.java:${line}` })
  return javaScene({ mdc: { 'service.name': 'shop', ...resource } }, { ...at(16), markers: '' }, at(20))
}

for (const protocol of ['http/protobuf', 'grpc']) {
  t.test(`the example for the Java agent, by ${protocol}`, { ...agent.options, ...logback.options }, async (t) => {
    const stage = await startStage(t)
    const java = ['java', `-javaagent:${agent.classPath}`, ...javaApp(logback.classPath, 'Slf4jApp')]
    // The agent finds a container's id on some machines only.
    const env = { OTEL_EXPORTER_OTLP_PROTOCOL: protocol, OTEL_RESOURCE_DISABLED_KEYS: 'container.id' }
    stage.launch('sh', withSettings(['env.sh', 'java-agent.sh'], java), env)

    await t.test('delivers its events', (t) =>
      stage.expect(t, scene({ 'host.name': String, 'thread.id': String, 'service.instance.id': String })),
    )
    await t.test('loses nothing when the server dies or stops', (t) => stage.losesNothing(t))
  })
}

t.test("the example for Spring Boot's OTLP export", spring.options, async (t) => {
  const stage = await startStage(t)
  const resources = example('otel/spring')
  stage.launch(
    'java',
    javaApp(`${spring.classPath}:${resources}`, 'SpringOtlpApp', 'Slf4jApp', `${resources}/OtlpLogging`),
  )

  await t.test('delivers its events', (t) => stage.expect(t, scene()))
  await t.test('loses nothing when the server dies or stops', (t) => stage.losesNothing(t))
})
