# Logboom's settings, under Logstash's names. /opt/logboom/docs/reference/settings.md lists them all.
# The service works in /var/lib/logboom, so the embedded queue is in /var/lib/logboom/data.
path.data: data

# queue.max_bytes: 1gb
# queue.url: redis://redis.example.com:6379
# api.http.host: 127.0.0.1
