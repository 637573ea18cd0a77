# frozen_string_literal: true

module LogStash
  # Logstash's event API. @data holds the metadata too. Only the top-level fields in @touched go back to Logboom; a
  # field that was only read is among them, because its strings can be changed in place.
  class Event
    METADATA = '@metadata'
    METADATA_BRACKETS = '[@metadata]'
    TIMESTAMP = '@timestamp'
    TIMESTAMP_FAILURE_TAG = '_timestampparsefailure'
    TIMESTAMP_FAILURE_FIELD = '_@timestamp'
    VERSION = '@version'
    VERSION_ONE = '1'
    TAGS = 'tags'

    Fields = Logboom::Fields
    Values = Logboom::Values
    Host = Logboom::Host
    private_constant :Fields, :Values, :Host

    def self.from_json(text)
      parsed = Json.load(text) || []
      list = parsed.is_a?(Array) ? parsed : [parsed]
      raise Json::ParserError, 'only an object or a list of objects can be events' unless list.all?(Hash)

      list.map { |data| block_given? ? yield(data) : new(data) }
    end

    def self.validate_value(value) = value

    def initialize(data = nil)
      raise TypeError, "wrong argument type #{data.class} (expected Hash)" unless data.nil? || data.is_a?(Hash)

      fields = Values.storable(data || {}, 0)
      logboom_start(fields, fields[METADATA], '')
      raise TypeError, '@metadata must be a Hash' unless @data[METADATA].is_a?(Hash)

      @data[VERSION] = +VERSION_ONE unless @data.key?(VERSION)
      set_tags_aside if @data.key?(TAGS) && !legal_tags?(@data[TAGS])
      take_timestamp(@data[TIMESTAMP])
    end

    def get(reference)
      path = touch(reference)
      Values.copy(Fields.read(root_for(path), path))
    end

    def set(reference, value)
      path = touch(reference)
      check(path, value)
      Fields.write(@data, path, Values.storable(value, path.size))
      value
    end

    def include?(reference)
      path = Fields.path(reference)
      Fields.include?(root_for(path), path)
    end

    def remove(reference)
      removed = Fields.remove(@data, touch(reference))
      @data[METADATA] ||= {}
      removed
    end

    def tag(name)
      raise TypeError, "wrong argument type #{name.class} (expected String)" unless name.is_a?(String)

      tags = Array(get(TAGS))
      @data[TAGS] = tags << String.new(name) unless tags.include?(name)
      nil
    end

    def cancel = @cancelled = true
    def uncancel = @cancelled = false
    def cancelled? = @cancelled
    def timestamp = @data[TIMESTAMP]

    def timestamp=(value)
      set(TIMESTAMP, value)
    end

    def to_hash
      touch_all
      Values.copy(@data.except(METADATA))
    end

    def to_hash_with_metadata = @data[METADATA].empty? ? to_hash : to_hash.merge!(METADATA => get(METADATA))
    def to_json(*) = Host.ask(:json, @data.except(METADATA))
    def to_s = [timestamp, sprintf('%{host} %{message}')].compact.join(' ')
    def inspect = '#<LogStash::Event>'

    def sprintf(template)
      text = String.new(template.to_s)
      return text unless text.include?('%{')

      named = @data.select { |key, _| key == TIMESTAMP || text.include?(key) }
      Host.ask(:sprintf, named, @id, Timestamp.now, text)
    end

    def clone
      data = Marshal.load(Marshal.dump(@data))
      data[TIMESTAMP] ||= Timestamp.now
      data[VERSION] = +VERSION_ONE unless data.key?(VERSION)
      Event.allocate.logboom_start(data, data[METADATA], @id)
    end
    alias dup clone

    def overwrite(other)
      replace(fields_of(other).merge!(METADATA => @data[METADATA]))
      @data[TIMESTAMP] ||= Timestamp.now
      @cancelled = other.cancelled?
      self
    end

    def append(other) = replace(merge(@data, fields_of(other)))

    # The rest is for Logboom alone.

    def logboom_start(data, metadata, id)
      @data = data
      @data[METADATA] = metadata || {}
      @touched = {}
      @cancelled = false
      @id = id
      self
    end

    def logboom_changes
      keys = @touched.keys
      [@data.slice(*keys), keys - @data.keys, @cancelled]
    end

    # A copy, so that an event which is passed on twice shares nothing with itself.
    def logboom_whole = [Values.copy(@data), @cancelled]
    def logboom_matched = replace(Host.ask(:matched, @data, @id, Timestamp.now))

    private

    def touch(reference)
      path = Fields.path(reference)
      @touched[path[0]] = true
      path
    end

    def touch_all = @data.each_key { |key| @touched[key] = true }
    def own_metadata?(path) = path[0] == METADATA && path[1] == 'logboom'
    def root_for(path) = own_metadata?(path) ? { METADATA => { 'logboom' => own_metadata } } : @data
    def legal_tags?(value) = value.is_a?(String) || (value.is_a?(Array) && value.all?(String))

    # Under a tenants file, @id is a list that also holds the tenant and the identity.
    def own_metadata
      id, tenant, identity = @id
      { 'id' => id, 'tenant' => tenant || 'default', 'identity' => identity }.compact.transform_values(&:dup)
    end

    def replace(data)
      touch_all
      @data = data
      touch_all
      self
    end

    def check(path, value)
      case path[0]
      when TAGS
        raise 'The tags field only accepts string or array of string.' unless path.size == 1 && legal_tags?(value)
      when TIMESTAMP
        demand(value, Timestamp) if path.size == 1
      when METADATA
        demand(value, Hash) if path.size == 1
        raise '[@metadata][logboom] is read-only' if own_metadata?(path)
      end
    end

    def demand(value, type)
      raise TypeError, "wrong argument type #{value.class} (expected #{type})" unless value.is_a?(type)
    end

    def fields_of(other)
      demand(other, Event)
      other.to_hash
    end

    def set_tags_aside
      @data['_tags'] = [@data[TAGS]]
      @data[TAGS] = [+'_tagsparsefailure']
    end

    def take_timestamp(given)
      @data[TIMESTAMP] = given.is_a?(Timestamp) ? given : Timestamp.new(given&.to_s)
    rescue TimestampParserError
      @data[TIMESTAMP] = Timestamp.now
      @data[TIMESTAMP_FAILURE_FIELD] = given
      tag(TIMESTAMP_FAILURE_TAG)
    end

    # Hashes are merged, and other values that differ become a list. The time stays the event's own.
    def merge(target, added)
      target.merge(added) do |key, old, new|
        next new if old.nil?
        next old if old == new || (key == TIMESTAMP && target.equal?(@data))
        next merge(old, new) if old.is_a?(Hash) && new.is_a?(Hash)

        list = old.is_a?(Array) ? old : [old]
        list + ((new.is_a?(Array) ? new : [new]) - list)
      end
    end
  end
end
