// The grammar rules for objects, arrays, enum constants and class descriptors, which object-stream.ts runs.
import type { InputBuffer } from '../input.js'
import { corrupt } from '../limits.js'
import {
  SC_BLOCK_DATA,
  SC_EXTERNALIZABLE,
  SC_WRITE_METHOD,
  TC_BLOCKDATA,
  TC_BLOCKDATALONG,
  TC_ENDBLOCKDATA,
} from './grammar.js'
import { SLOT_COST, STEP_COST, type StreamBudget } from './handle-table.js'
import { discardElements, JavaClass, JavaObject, type JavaValue, Step } from './java-values.js'
import { takeString } from './modified-utf8.js'

export const MORE_BYTES = Symbol('more bytes')
/** Yielded to have the next value read; the `yield` evaluates to it. */
export const NEXT_VALUE = Symbol('next value')

/** A rule of the serialization grammar. It starts after its tag, and yields where input ends or a nested value begins. */
export type GrammarRule<T = JavaValue> = Generator<symbol, T, JavaValue>

/** The part of `ObjectStream` that grammar rules use. */
export interface RuleContext {
  readonly input: InputBuffer
  readonly budget: StreamBudget
  /** Consumes a complete null, reference or string, or returns undefined. It is quicker than `yield NEXT_VALUE`. */
  leaf(): JavaValue | undefined
  /** Gives the value the next handle. */
  remember<T extends JavaValue>(value: T): T
  /** Checks a declared length against the limit on an event's size, before its bytes come. */
  expect(bytes: number): void
}

// The grammar's rules for objects, arrays and enum constants. Each begins just after its tag.

const KEPT_BLOCK_BYTES = 8

/** Bytes by type code; 0 for a code that is no primitive's. */
const PRIMITIVE_SIZE = new Uint8Array(256)
for (const [code, size] of Object.entries({ B: 1, Z: 1, C: 2, S: 2, I: 4, F: 4, J: 8, D: 8 })) {
  PRIMITIVE_SIZE[code.charCodeAt(0)] = size
}

function completeClass(value: JavaValue): JavaClass {
  if (value instanceof JavaClass && value.steps) return value
  throw corrupt('a class descriptor is missing, or is its own ancestor')
}

export function* readObject(source: RuleContext): GrammarRule {
  return yield* readRestOf(source, beginObject(source, yield NEXT_VALUE))
}

export function* readRestOf(source: RuleContext, object: JavaObject): GrammarRule {
  for (let need = fillObject(source, object); need; need = fillObject(source, object)) {
    const value = yield need
    if (need === NEXT_VALUE) addValue(source, object, value)
  }
  return object
}

const ANNOTATION_ONLY = Object.assign(new JavaClass(''), { steps: [Step.ANNOTATION] })

/** Passes over what a stream's `annotateClass` added to a descriptor. */
function* skipAnnotation(source: RuleContext): GrammarRule<void> {
  const holder = new JavaObject(ANNOTATION_ONLY)
  // Only an object's first annotation is kept.
  holder.annotations = 1
  for (let need = fillObject(source, holder); need; need = fillObject(source, holder)) yield need
}

export function beginObject(source: RuleContext, descriptor: JavaValue): JavaObject {
  const object = new JavaObject(completeClass(descriptor))
  source.budget.count(SLOT_COST * object.values.length)
  return source.remember(object)
}

/**
 * Reads the object's available fields, and returns what it needs next, if anything. This is the decoder's inner loop. A
 * plain function is much faster than a generator, so the position is kept in `object.step`.
 */
export function fillObject(source: RuleContext, object: JavaObject): symbol | undefined {
  const { input } = source
  const steps = object.type.steps as readonly number[]
  for (; object.step < steps.length; object.step++) {
    const step = steps[object.step] as number
    if (step === Step.OBJECT) {
      const value = source.leaf()
      if (value !== undefined) object.values[object.step] = value
      else if (!input.has(1)) return MORE_BYTES
      else if (!skipsToAnnotation(input.byteAt(0), object)) return NEXT_VALUE
    } else if (step === Step.ANNOTATION) {
      const need = fillAnnotation(source, object)
      if (need) return need
    } else {
      const size = PRIMITIVE_SIZE[step] as number
      if (!input.has(size)) return MORE_BYTES
      object.values[object.step] = peekPrimitive(input, step)
      input.skip(size)
    }
  }
  return undefined
}

/** A `writeObject` that never calls `defaultWriteObject` leaves out the fields that its class declares. */
function skipsToAnnotation(tag: number, object: JavaObject): boolean {
  if (tag !== TC_BLOCKDATA && tag !== TC_ENDBLOCKDATA && tag !== TC_BLOCKDATALONG) return false
  const annotation = (object.type.steps as readonly number[]).indexOf(Step.ANNOTATION, object.step)
  if (annotation >= 0) object.step = annotation - 1
  return annotation >= 0
}

/** Like `fillObject`, for the data that a `writeObject` method added: block data and objects, up to an end mark. */
function fillAnnotation(source: RuleContext, object: JavaObject): symbol | undefined {
  const { input } = source
  while (input.has(1)) {
    const tag = input.byteAt(0)
    if (tag === TC_ENDBLOCKDATA) {
      input.skip(1)
      object.annotations++
      return undefined
    }
    if (tag === TC_BLOCKDATA || tag === TC_BLOCKDATALONG) {
      const prefix = tag === TC_BLOCKDATA ? 2 : 5
      if (!input.has(prefix)) break
      const length = tag === TC_BLOCKDATA ? input.byteAt(1) : input.intAt(1)
      source.expect(length)
      const kept = object.annotations > 0 ? 0 : Math.min(length, KEPT_BLOCK_BYTES - object.blockLength)
      if (!input.has(prefix + kept)) break
      for (let at = 0; at < kept; at++) object.addBlockByte(input.byteAt(prefix + at))
      source.budget.skip(prefix + length)
    } else {
      const value = source.leaf()
      if (value === undefined) return NEXT_VALUE
      addValue(source, object, value)
    }
  }
  return MORE_BYTES
}

function addValue(source: RuleContext, object: JavaObject, value: JavaValue): void {
  if ((object.type.steps as readonly number[])[object.step] === Step.OBJECT) object.values[object.step++] = value
  else if (object.annotations === 0) {
    // A map writes two objects for each entry, and some end with two nulls.
    addElement(source, object.written, value, (++object.writtenCount - 1) >> 1)
  }
}

/** Appends an element, unless the collection is too long or has been discarded, as no event can use it then. */
function addElement({ budget }: RuleContext, elements: JavaValue[], value: JavaValue, length: number): void {
  if (length > budget.limits.maxCollectionLength) {
    budget.check('maxCollectionLength', length)
    discardElements(elements)
  } else if (elements.length === 0 || typeof elements[0] !== 'symbol') {
    elements.push(value)
    budget.count(SLOT_COST)
  }
}

export function* readArray(source: RuleContext): GrammarRule {
  const { input, budget } = source
  const type = completeClass(yield NEXT_VALUE)
  const array = source.remember<JavaValue[]>([])
  while (!input.has(4)) yield MORE_BYTES
  const length = input.intAt(0)
  input.skip(4)
  // No event has an array of primitives, so one in an unknown field is passed over.
  const primitiveBytes = length * (PRIMITIVE_SIZE[type.name.charCodeAt(1)] ?? 0)
  if (primitiveBytes !== 0) {
    source.expect(primitiveBytes)
    budget.skip(primitiveBytes)
    return array
  }
  if (length > budget.limits.maxCollectionLength) budget.check('maxCollectionLength', length)
  source.expect(length)
  for (let index = 0; index < length; index++) {
    const leaf = source.leaf()
    addElement(source, array, leaf === undefined ? yield NEXT_VALUE : leaf, length)
  }
  return array
}

const ENUM_CONSTANT = Object.assign(new JavaClass('java.lang.Enum'), { steps: [Step.OBJECT], fieldNames: ['value'] })

export function* readEnum(source: RuleContext): GrammarRule {
  completeClass(yield NEXT_VALUE)
  const constant = source.remember(new JavaObject(ENUM_CONSTANT))
  addValue(source, constant, yield NEXT_VALUE)
  return constant
}

export function* readClassObject(source: RuleContext): GrammarRule {
  return source.remember(completeClass(yield NEXT_VALUE))
}

function peekPrimitive(input: InputBuffer, code: number): JavaValue {
  switch (code) {
    case Step.INT:
      return input.intAt(0)
    case Step.LONG:
      return input.longAt(0)
    case Step.BOOLEAN:
      return input.byteAt(0) !== 0
    case Step.BYTE:
      return (input.byteAt(0) << 24) >> 24
    case Step.SHORT:
      return (input.shortAt(0) << 16) >> 16
    case Step.CHAR:
      return String.fromCharCode(input.shortAt(0))
    case Step.FLOAT:
      return input.floatAt(0)
    default:
      return input.doubleAt(0)
  }
}

const ARRAY_TYPE = 0x5b
const UID_SIZE = 8
/** Bounds the cost of finding a field or an ancestor by name. No class comes near. */
const MAX_STEPS = 1000
const MAX_ANCESTORS = 100

export function* readClassDescriptor(source: RuleContext): GrammarRule {
  const { input } = source
  while (!input.has(2) || !input.has(2 + input.shortAt(0) + UID_SIZE + 3)) yield MORE_BYTES
  const type = source.remember(new JavaClass(takeString(input, 2, input.shortAt(0))))
  // The serialVersionUID is ignored, because logback releases with different fields share one UID.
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

export function* readProxyDescriptor(source: RuleContext): GrammarRule {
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

function* readParent(source: RuleContext, type: JavaClass): GrammarRule<void> {
  yield* skipAnnotation(source)
  const parent = yield NEXT_VALUE
  type.parent = parent === null ? null : completeClass(parent)
}

function define(source: RuleContext, type: JavaClass, steps: readonly number[], names: readonly string[]): JavaClass {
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
