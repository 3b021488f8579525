import { corrupt } from '../limits.js'
import { SC_BLOCK_DATA, SC_EXTERNALIZABLE, SC_WRITE_METHOD } from './grammar.js'
import { STEP_COST } from './handles.js'
import { JavaClass, Step } from './java-values.js'
import { takeString } from './modified-utf8.js'
import { completeClass, PRIMITIVE_SIZE, skipAnnotation } from './objects.js'
import { MORE_BYTES, NEXT_VALUE, type Reading, type Source } from './reading.js'

const ARRAY_TYPE = 0x5b
const UID_SIZE = 8
/** Bounds the cost of finding a field or an ancestor by name. No class comes near. */
const MAX_STEPS = 1000
const MAX_ANCESTORS = 100

export function* readClassDescriptor(source: Source): Reading {
  const { input } = source
  while (!input.has(2) || !input.has(2 + input.shortAt(0) + UID_SIZE + 3)) yield MORE_BYTES
  const type = source.remember(new JavaClass(takeString(input, 2, input.shortAt(0))))
  // The serialVersionUID tells nothing: releases differ under the same one.
  const flags = input.byteAt(UID_SIZE)
  const fieldCount = input.shortAt(UID_SIZE + 1)
  input.skip(UID_SIZE + 3)

  const steps: number[] = []
  const names: string[] = []
  while (steps.length < fieldCount) {
    while (!input.has(3) || !input.has(3 + input.shortAt(1))) yield MORE_BYTES
    const code = input.byteAt(0) === ARRAY_TYPE ? Step.OBJECT : input.byteAt(0)
    if (code !== Step.OBJECT && !PRIMITIVE_SIZE[code]) throw corrupt(`a field of ${type.name} has no valid type`)
    steps.push(code)
    names.push(takeString(input, 3, input.shortAt(1)))
    if (code === Step.OBJECT && source.leaf() === undefined) yield NEXT_VALUE
    source.expect(0)
  }
  if (flags & (SC_WRITE_METHOD | SC_EXTERNALIZABLE)) {
    steps.push(Step.ANNOTATION)
    names.push('')
  }
  yield* readParent(source, type)
  if (flags & SC_EXTERNALIZABLE) {
    if (!(flags & SC_BLOCK_DATA)) throw corrupt(`${type.name} is externalized in the format of Java 1.1`)
    return define(source, type, [Step.ANNOTATION], [''])
  }
  return define(source, type, [...(type.parent?.steps ?? []), ...steps], [...(type.parent?.fieldNames ?? []), ...names])
}

export function* readProxyDescriptor(source: Source): Reading {
  const { input } = source
  const type = source.remember(new JavaClass('a dynamic proxy'))
  while (!input.has(4)) yield MORE_BYTES
  let interfaces = input.intAt(0)
  source.budget.check('maxCollectionLength', interfaces)
  for (input.skip(4); interfaces > 0; interfaces--) {
    while (!input.has(2) || !input.has(2 + input.shortAt(0))) yield MORE_BYTES
    input.skip(2 + input.shortAt(0))
    source.expect(0)
  }
  yield* readParent(source, type)
  return define(source, type, type.parent?.steps ?? [], type.parent?.fieldNames ?? [])
}

function* readParent(source: Source, type: JavaClass): Reading<void> {
  yield* skipAnnotation(source)
  const parent = yield NEXT_VALUE
  type.parent = parent === null ? null : completeClass(parent)
}

function define(source: Source, type: JavaClass, steps: readonly number[], names: readonly string[]): JavaClass {
  let ancestors = 0
  for (let ancestor = type.parent; ancestor; ancestor = ancestor.parent) ancestors++
  if (steps.length > MAX_STEPS || ancestors > MAX_ANCESTORS) {
    throw corrupt(`${type.name} has more fields or ancestors than any real class`)
  }
  source.budget.charge(STEP_COST * steps.length)
  type.steps = steps
  type.fieldNames = names
  return type
}
