//! Charts of many runs' times, as SVG.

use crate::base::sorting::sort_numbers;
use crate::formats::markup::escaped;

const COLOURS: [&str; 6] = ["#2a76d8", "#e8691c", "#2a9d78", "#b347a8", "#8a6d1d", "#434c5e"];
/// The height of a line of text, and the space to the left of a panel and under it.
const LINE: f64 = 20.0;
const GUTTER: f64 = 70.0;

/// The times of one case's solved runs, and how many runs could have been solved.
pub(crate) struct Successes {
    pub name: String,
    pub ms: Vec<f64>,
    pub valid: usize,
}

/// Milliseconds against cells.
pub(crate) struct Curve {
    pub name: String,
    pub colour: usize,
    pub dashed: bool,
    /// Whether its marks are squares, not dots.
    pub square: bool,
    pub points: Vec<[f64; 2]>,
}

/// Whole powers of ten around some values, laid over a length.
struct Decades {
    powers: [f64; 2],
    length: f64,
}

impl Decades {
    fn around(values: impl Iterator<Item = f64> + Clone, length: f64) -> Self {
        let powers = values.map(|value| value.clamp(1e-3, 1e12).log10());
        let low = powers.clone().reduce(f64::min).unwrap_or(0.0).floor();
        Self { powers: [low, powers.fold(low + 1.0, f64::max).ceil()], length }
    }

    fn place(&self, value: f64) -> f64 {
        self.length * (value.clamp(1e-3, 1e12).log10() - self.powers[0]) / (self.powers[1] - self.powers[0])
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let tick = |power: i32| {
            let value = 10f64.powi(power);
            (self.place(value), if power > 4 { format!("1e{power}") } else { value.to_string() })
        };
        (self.powers[0] as i32..=self.powers[1] as i32).map(tick).collect()
    }
}

fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escaped(words))
}

fn stroke(data: &str, colour: usize, gap: usize) -> String {
    let colour = COLOURS[colour % COLOURS.len()];
    format!("<path d=\"{data}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" stroke-dasharray=\"6 {gap}\"/>\n")
}

/// Rules and labels at ticks, which count from the left and from the bottom.
fn axes([width, height]: [f64; 2], [across, up]: [Vec<(f64, String)>; 2], caption: &str) -> String {
    let rule = |data: String| format!("<path d=\"{data}\" stroke=\"#ddd\"/>\n");
    let across = across
        .iter()
        .map(|(x, label)| rule(format!("M{x:.1} 0V{height}")) + &text([*x, height + 18.0], "middle", label));
    let up = up.iter().map(|(y, label)| (height - y, label));
    let up = up.map(|(y, label)| rule(format!("M0 {y:.1}H{width}")) + &text([-8.0, y + 4.0], "end", label));
    across.chain(up).chain([text([width / 2.0, height + 38.0], "middle", caption)]).collect()
}

fn moved([x, y]: [f64; 2], content: &str) -> String {
    format!("<g transform=\"translate({x} {y})\">\n{content}</g>\n")
}

/// `content` under lines that say where it was measured.
fn page(heading: &[String], [width, height]: [f64; 2], content: &str) -> String {
    let top = LINE * (heading.len() + 1) as f64;
    let width = width + GUTTER + 40.0;
    let height = height + top;
    let lines = (1..).zip(heading).map(|(row, line)| text([GUTTER, LINE * f64::from(row)], "start", line));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" \
         font-size=\"13\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}{}</svg>\n",
        String::from_iter(lines),
        moved([GUTTER, top], content)
    )
}

/// For each case, the share of its runs that are solved within a time.
pub(crate) fn solved_within(heading: &[String], cases: &[Successes]) -> String {
    let [width, height] = [720.0, 320.0];
    let times = Decades::around(cases.iter().flat_map(|case| &case.ms).copied(), width);
    let shares = [0, 25, 50, 75, 100].map(|percent| (height * f64::from(percent) / 100.0, format!("{percent} %")));
    let mut svg = axes([width, height], [times.ticks(), shares.into()], "solved within this many milliseconds");
    for (index, case) in cases.iter().enumerate() {
        let mut ms = case.ms.clone();
        sort_numbers(&mut ms);
        let step = |(count, ms): (usize, f64)| {
            format!("H{:.1}V{:.1}", times.place(ms), height * (1.0 - count as f64 / case.valid as f64))
        };
        let steps = String::from_iter((1..).zip(ms).map(step));
        let key = height + 60.0 + LINE * index as f64;
        svg += &stroke(&format!("M0 {height}{steps}H{width}M0 {}h30", key - 4.0), index, 3 * (index / COLOURS.len()));
        svg += &text([38.0, key], "start", &case.name);
    }
    page(heading, [width, height + 60.0 + LINE * cases.len() as f64], &svg)
}

impl Curve {
    /// The curve's line and marks through places on the page.
    fn through(&self, places: &[[f64; 2]]) -> String {
        let line = String::from_iter(places.iter().map(|[x, y]| format!("L{x:.1} {y:.1}"))).replacen('L', "M", 1);
        let colour = COLOURS[self.colour % COLOURS.len()];
        let fill = if self.dashed { "white" } else { colour };
        let rounding = if self.square { 0 } else { 4 };
        let mark = |[x, y]: &[f64; 2]| {
            let place = format!("x=\"{:.1}\" y=\"{:.1}\" width=\"8\" height=\"8\"", x - 4.0, y - 4.0);
            format!("<rect {place} rx=\"{rounding}\" fill=\"{fill}\" stroke=\"{colour}\"/>\n")
        };
        stroke(&line, self.colour, if self.dashed { 4 } else { 0 }) + &String::from_iter(places.iter().map(mark))
    }
}

/// Panels with a title each, two abreast and on the same logarithmic scales. All have the same curves.
pub(crate) fn scaling(heading: &[String], panels: &[(String, Vec<Curve>)]) -> String {
    let [width, height] = [360.0, 260.0];
    let points = panels.iter().flat_map(|(_, curves)| curves).flat_map(|curve| &curve.points);
    let cells = Decades::around(points.clone().map(|point| point[0]), width);
    let times = Decades::around(points.map(|point| point[1]), height);
    let mut svg = String::new();
    for (index, (title, curves)) in panels.iter().enumerate() {
        let mut panel = axes([width, height], [cells.ticks(), times.ticks()], &format!("{title}: ms against cells"));
        for curve in curves {
            let places = curve.points.iter().map(|&[count, ms]| [cells.place(count), height - times.place(ms)]);
            panel += &curve.through(&Vec::from_iter(places));
        }
        svg += &moved([(index % 2) as f64 * (width + GUTTER), (index / 2) as f64 * (height + GUTTER)], &panel);
    }
    let top = panels.len().div_ceil(2) as f64 * (height + GUTTER);
    let keys = panels.first().map_or(&[][..], |panel| &panel.1);
    for (index, curve) in keys.iter().enumerate() {
        let [x, y] = [(index % 4) as f64 * 200.0, top + (index / 4) as f64 * LINE];
        svg += &(curve.through(&[[x, y - 4.0], [x + 30.0, y - 4.0]]) + &text([x + 42.0, y], "start", &curve.name));
    }
    page(heading, [2.0 * width + GUTTER, top + keys.len().div_ceil(4) as f64 * LINE], &svg)
}
