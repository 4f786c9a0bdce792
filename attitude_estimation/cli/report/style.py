"""The page's style sheet. A class that names a colour serves lines, bars and legends alike."""

STYLE = """
:root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --ink: #1b2230; --soft: #5d6779;
  --rule: #e2e5ea; --pale: #aab2c0; }
@media (prefers-color-scheme: dark) { :root { --page: #12151b; --card: #1b2029; --ink: #e6e9ef;
  --soft: #9aa4b5; --rule: #2e3542; --pale: #626d80; } }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 28px 20px; max-width: 1100px; background: var(--page);
  color: var(--ink); font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 0 0 10px; font-size: 18px; }
h3 { margin: 0 0 4px; font-size: 15px; }
header p, footer, .note { margin: 4px 0 12px; color: var(--soft); font-size: 14px; }
section { margin: 16px 0; padding: 18px 22px; background: var(--card); border-radius: 10px;
  border: 1px solid var(--rule); }
.figures { display: flex; flex-wrap: wrap; gap: 8px 44px; margin-bottom: 12px; color: var(--soft); }
.figures b { display: block; font-size: 26px; color: var(--ink); }
figcaption span { white-space: nowrap; }
.stages { columns: 420px; column-gap: 36px; }
.stages > div { break-inside: avoid; padding-bottom: 18px; }
table { width: 100%; border-collapse: collapse; font-size: 14px;
  font-variant-numeric: tabular-nums; }
th, td { padding: 4px 16px 4px 0; text-align: left; vertical-align: top;
  border-top: 1px solid var(--rule); }
th { color: var(--soft); font-weight: 500; border: 0; }
td:first-child, th { overflow-wrap: normal; }
.stages td:first-child { width: 50%; }
figure + table, table + table { margin-top: 14px; }
.events :is(th, td):not(:last-child) { width: 1%; white-space: nowrap; }
.numbers :is(th, td):not(:first-child) { text-align: right; }
.problem { margin: 6px 0; padding: 6px 10px; border-left: 3px solid #e69f00; font-size: 14px;
  background: #e69f0018; }
figure { margin: 14px 0 0; break-inside: avoid; }
figcaption { display: flex; flex-wrap: wrap; gap: 0 16px; font-size: 13px; color: var(--soft); }
figcaption b { margin-right: auto; font-size: 14px; color: var(--ink); }
figcaption i { display: inline-block; width: 14px; height: 9px; margin-right: 5px;
  border-radius: 2px; background: var(--colour); }
figure > svg { display: block; width: 100%; }
svg text { fill: var(--soft); font-size: 11.5px; }
rect { fill: var(--colour); }
.grid { stroke: var(--rule); }
.band { stroke: var(--colour); fill: var(--colour); fill-opacity: .55; stroke-width: 1.1;
  stroke-linejoin: round; }
.band.main { stroke-width: 2.4; }
.band.reference { stroke-width: 3; }
.reference, .bound, .not-used { --colour: var(--pale); }
.reset { --colour: var(--ink); }
.c0 { --colour: #1f77c8; }
.c1, .late { --colour: #e69f00; }
.c2, .used { --colour: #1aa179; }
.c3, .rejected { --colour: #d9442e; }
.c4, .invalid { --colour: #a05cc8; }
.c5, .frozen { --colour: #56b4e9; }
.c6 { --colour: #8c6239; }
.c7 { --colour: #e377b0; }
.c8 { --colour: #98a31a; }
.c9, .silent { --colour: #4a5568; }
.c10 { --colour: #14b8c4; }
.c11 { --colour: #7a1f4d; }
"""
COLOURS = 12
