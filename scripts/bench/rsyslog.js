// rsyslog, set up to do what tlslogd does in the same comparison, with the queue and buffer that suit it best.

const property = (name, more = '') => `property(name="${name}"${more})`
const constant = (text) => `constant(value="${text}")`
const line = (...names) => `${names.map((name) => property(name)).join(constant(' '))}${constant('\\n')}`

const WORK = {
  json: {
    parse: 'action(type="mmjsonparse" cookie="" useRawMsg="on")',
    line: line('$!level', '$!thread_name', '$!logger_name', '$!requestId', '$!message'),
  },
  syslog: {
    parse: 'action(type="mmpstrucdata" sd_name.lowercase="off")',
    line: line('hostname', 'app-name', '$!rfc5424-sd!mdc@32473!requestId', 'msg'),
  },
}
WORK.relp = WORK.syslog

const imtcp = ({ port }) => `
module(load="imtcp" streamDriver.name="ossl" streamDriver.mode="1" streamDriver.authMode="anon")
input(type="imtcp" address="127.0.0.1" port="${port}" ruleset="bench" flowControl="off")`

const imrelp = ({ port, certFile, keyFile }) => `
module(load="imrelp" tls.tlslib="openssl")
input(type="imrelp" address="127.0.0.1" port="${port}" ruleset="bench" flowControl="none"
  tls="on" tls.myCert="${certFile}" tls.myPrivKey="${keyFile}")`

export const rsyslogConf = ({ dir, port, sender, authority, certFile, keyFile }) => `
global(workDirectory="${dir}" maxMessageSize="64k" parser.escapeControlCharactersOnReceive="off"
  defaultNetstreamDriverCAFile="${authority}"
  defaultNetstreamDriverCertFile="${certFile}" defaultNetstreamDriverKeyFile="${keyFile}")
module(load="mmjsonparse")
module(load="mmpstrucdata")
template(name="out" type="list") { ${WORK[sender].line} }
ruleset(name="bench" queue.type="FixedArray" queue.size="20000" queue.dequeueBatchSize="1024" queue.workerThreads="2"
  queue.workerThreadMinimumMessages="1024" queue.lightDelayMark="19000" queue.timeoutEnqueue="60000") {
  ${WORK[sender].parse}
  action(type="omfile" file="${dir}/out.log" template="out" ioBufferSize="256k")
}
${(sender === 'relp' ? imrelp : imtcp)({ port, certFile, keyFile })}
`
