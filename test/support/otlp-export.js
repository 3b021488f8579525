// OTLP's export request and response in protobuf, as far as records of plain text need them.
import { PbfReader, PbfWriter } from 'pbf'

const SEVERITIES = { INFO: 9, ERROR: 17 }

const writeText = (text, writer) => writer.writeStringField(1, text)

function writeAttribute([key, text], writer) {
  writer.writeStringField(1, key)
  writer.writeMessage(2, writeText, text)
}

function writeRecord({ time = Date.now(), level = 'INFO', message, attributes }, writer) {
  writer.writeFixed64Field(1, time * 1e6)
  writer.writeVarintField(2, SEVERITIES[level])
  writer.writeMessage(5, writeText, message)
  for (const attribute of Object.entries(attributes)) writer.writeMessage(6, writeAttribute, attribute)
}

function writeScope([name, records], writer) {
  writer.writeMessage(1, writeText, name)
  for (const record of records) writer.writeMessage(2, writeRecord, record)
}

/** `scopes` has the records of each logger, by its name. */
export function exportRequest(scopes) {
  const writer = new PbfWriter()
  writer.writeMessage(1, () => {
    for (const scope of Object.entries(scopes)) writer.writeMessage(2, writeScope, scope)
  })
  return Buffer.from(writer.finish())
}

/** How many records a response calls rejected. */
export function rejectedIn(response) {
  const readCount = (field, found, reader) => field === 1 && found.push(reader.readVarint())
  const readPartialSuccess = (field, found, reader) => field === 1 && reader.readMessage(readCount, found)
  return new PbfReader(response).readFields(readPartialSuccess, [])[0] ?? 0
}
