// A config with a secret in every place where people put one. Each begins with `zq`, and most are plain words, so that
// only their place gives them away.

export const PLANTED = `
# the password was zqalpha until May
input {
  http { host => "127.0.0.1" port => PORT user => "shipper" password => # zqbravo
    "zqcharlie" response_headers => { "X-Api-Key" => "zqdelta" "Content-Type" => "text/plain" } }
}
filter {
  mutate { add_field => ["token", "zqecho", "team", "payments"] }
  mutate { add_field => { "[@metadata][dbPassword]" => "zqfoxtrot" "token_count" => "17" "secret" => "%{other}" } }
  mutate { replace => { "api_key" => ["zqgolf", "zqhotel"] } rename => { "token" => "renamed" } }
  mutate { remove_field => ["password", "scratch"] convert => { "key" => "integer" } }
  mutate { add_field => { "link" => "https://ops:zqindia@wiki.example/page?access_token=zqjuliet&lang=de" } }
  mutate { add_field => { "header" => "Bearer zqkilo123" "note" => '{"client_secret": "zqlima", "mode": "fast"}' } }
  mutate { add_field => { "plain" => "zq9x7k2m4p8w1r" "pw" => "\${NOT_SET:zqmike}" } gsub => ["message", "zqnov-3mber", "x"] }
  if [key] in ["zqoscar", "zqpapa"] { drop {} }
  if "zqquebec" == [key] or !([auth][token] != "zqromeo" and [type] == "nginx") { drop {} }
  if [headers][x_custom] =~ /^zqsierra#$/ { drop {} } # zqtango
  if [headers][content_type] == "application/json" and [pin] == 97531 and [password] != "" { drop {} }
  translate { source => "api_key" target => "owner" dictionary => { "zquniform" => "checkout" } }
  fingerprint { method => "SHA256" key => "zqnov-3mber" }
  grok { match => { "message" => "%{SYSLOG5424LINE} password=%{NOTSPACE:pw} #%{INT}" } }
  javascript { code => "const a = 'zqvictor'; // zqwhiskey
    event.set('ms', event.get('[took]') / 1000); event.set('b', \`zqxray\`)" }
}
output {
  if [never] {
    elasticsearch { hosts => ["http://elastic:zqyankee@127.0.0.1:CLOSED"] index => "logs-%{+YYYY.MM.dd}" manage_template => false
      custom_headers => { "X-Org" => "zqzulu" } }
    http { url => "http://127.0.0.1:CLOSED/hooks/zqhook" http_method => "post" headers => ["X-Other", "zqheader"] }
  }
}
`;

export const SECRET = /zq|97531/;

/** What is no secret, and must be readable. */
export const HARMLESS = [
  'user => "shipper"',
  '"Content-Type" => "text/plain"',
  '"team", "payments"',
  '"token_count" => "17" "secret" => "%{other}"',
  'rename => { "token" => "renamed" }',
  'remove_field => ["password", "scratch"] convert => { "key" => "integer" }',
  '@wiki.example/page?access_token=<hidden>&lang=de',
  '"mode": "fast"',
  '[type] == "nginx"',
  '== "application/json"',
  '[password] != ""',
  '=> "checkout"',
  '"%{SYSLOG5424LINE} password=%{NOTSPACE:pw} #%{INT}"',
  "event.set('ms', event.get('[took]') / 1000)",
  'hosts => ["http://<hidden>@127.0.0.1:',
  'index => "logs-%{+YYYY.MM.dd}"',
];
