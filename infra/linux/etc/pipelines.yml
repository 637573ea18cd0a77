# The files of one pipeline are joined in sorted order.
- pipeline.id: main
  path.config: /etc/logboom/conf.d/*.conf
