config: logstash.conf
now: 2024-03-10T13:00:00Z
with: { container_id: 3f4a9c1e7b2d, container_name: /shop-web-1, source: stdout }
tests:
  - name: nginx's access log
    input: { log: '192.0.2.10 - - [10/Mar/2024:12:00:00 +0000] "GET /cart HTTP/1.1" 502 612 "-" "curl/8.5.0"' }
    expect:
      fields:
        "@timestamp": 2024-03-10T12:00:00Z
        host: shop-web-1
        level: 3
        status: 502
        message: '"GET /cart HTTP/1.1" 502 612 "-" "curl/8.5.0"'
      absent: [log, tags]
  - name: nginx's error log
    input: { log: "2024/03/10 12:00:10 [warn] 29#29: *7 upstream server temporarily disabled" }
    expect:
      fields: { "@timestamp": 2024-03-10T12:00:10Z, level: 4, message: "*7 upstream server temporarily disabled" }
  - name: Java, with its exception
    input:
      - { log: "2024-03-10 12:00:20.250 ERROR [main] shop.Cart - order failed" }
      - { log: "java.lang.IllegalStateException: no stock" }
      - { log: "\tat shop.Cart.add(Cart.java:42)" }
    expect:
      fields:
        "@timestamp": 2024-03-10T12:00:20.250Z
        level: 3
        message: "[main] shop.Cart - order failed\njava.lang.IllegalStateException: no stock\n\tat shop.Cart.add(Cart.java:42)"
  - name: Kafka
    input: { log: "[2025-11-19 10:35:04,019] ERROR [Controller id=1] text" }
    expect:
      fields: { "@timestamp": 2025-11-19T10:35:04.019Z, level: 3, message: "[Controller id=1] text" }
  - name: java.util.logging, whose records have two lines
    input:
      - { log: "Mar 10, 2024 1:00:25 PM shop.Cart add" }
      - { log: "SEVERE: no stock" }
    expect:
      fields: { "@timestamp": 2024-03-10T13:00:25Z, level: 3, logger: shop.Cart add, message: no stock }
  - name: Redis
    input: { log: "1:M 10 Mar 2024 12:00:30.123 * Ready to accept connections" }
    expect:
      fields: { "@timestamp": 2024-03-10T12:00:30.123Z, level: 5, message: Ready to accept connections }
  - name: Go, as text and as JSON
    input:
      - { log: "2024/03/10 12:00:40 listening on :8080" }
      - { log: '{"time":"2024-03-10T12:00:41.5Z","level":"DEBUG","msg":"cache miss","key":"cart:7"}' }
    expect:
      - fields: { "@timestamp": 2024-03-10T12:00:40Z, level: 6, message: "listening on :8080" }
      - fields: { "@timestamp": 2024-03-10T12:00:41.5Z, level: 7, message: cache miss, attributes: { key: "cart:7" } }
  - name: a blank line is dropped, and any other keeps Docker's time
    input: [{ log: "" }, { log: ready }]
    expect:
      - dropped
      - fields: { "@timestamp": 2024-03-10T13:00:00Z, level: 6, message: ready }
