//! Charts of many runs' times, as SVG.

use super::sample::Sample;
use crate::formats::markup::escaped;

const COLOURS: [&str; 6] = ["#2a76d8", "#e8691c", "#2a9d78", "#b347a8", "#8a6d1d", "#434c5e"];
/// The height of a line of text, and the space to the left of and below a panel. All lengths are in SVG pixels.
const LINE_HEIGHT: f64 = 20.0;
const GUTTER: f64 = 70.0;
/// Values are clamped to this range, so that their logarithms are finite.
const MIN_PLOTTED_VALUE: f64 = 1e-3;
const MAX_PLOTTED_VALUE: f64 = 1e12;
/// Larger powers of ten are labelled in scientific notation.
const MAX_PLAIN_EXPONENT: i32 = 4;
/// The distance from the bottom of a plot to its legend.
const LEGEND_OFFSET: f64 = 60.0;
/// The layout of the legend under several panels.
const LEGEND_COLUMN_WIDTH: f64 = 200.0;
const LEGEND_COLUMNS: usize = 4;

/// The times of one case's solved runs, and how many runs could have been solved.
pub(super) struct SolveTimes {
    pub name: String,
    pub ms: Sample,
    pub valid: usize,
}

/// One line of a plot of time against map size. Each point is `[cells, milliseconds]`.
pub(crate) struct Curve {
    pub name: String,
    pub colour: usize,
    pub dashed: bool,
    /// Whether its marks are squares, not dots.
    pub square: bool,
    pub points: Vec<[f64; 2]>,
}

/// A logarithmic axis whose ends are whole powers of ten.
struct LogAxis {
    /// The base-10 exponents at the two ends.
    powers: [f64; 2],
    length: f64,
}

impl LogAxis {
    fn around(values: impl Iterator<Item = f64> + Clone, length: f64) -> Self {
        let powers = values.map(|value| value.clamp(MIN_PLOTTED_VALUE, MAX_PLOTTED_VALUE).log10());
        let low = powers.clone().reduce(f64::min).unwrap_or(0.0).floor();
        Self { powers: [low, powers.fold(low + 1.0, f64::max).ceil()], length }
    }

    fn position(&self, value: f64) -> f64 {
        self.length * (value.clamp(MIN_PLOTTED_VALUE, MAX_PLOTTED_VALUE).log10() - self.powers[0])
            / (self.powers[1] - self.powers[0])
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let tick = |power: i32| {
            let value = 10f64.powi(power);
            (self.position(value), if power > MAX_PLAIN_EXPONENT { format!("1e{power}") } else { value.to_string() })
        };
        (self.powers[0] as i32..=self.powers[1] as i32).map(tick).collect()
    }
}

fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escaped(words))
}

/// An SVG path. `gap` is the gap between dashes, and 0 gives a solid line.
fn stroke(data: &str, colour: usize, gap: usize) -> String {
    let colour = COLOURS[colour % COLOURS.len()];
    format!("<path d=\"{data}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" stroke-dasharray=\"6 {gap}\"/>\n")
}

/// Grid lines, tick labels and a caption. Tick positions are measured from the left and from the bottom.
fn axes([width, height]: [f64; 2], [x_ticks, y_ticks]: [Vec<(f64, String)>; 2], caption: &str) -> String {
    let rule = |data: String| format!("<path d=\"{data}\" stroke=\"#ddd\"/>\n");
    let x_ticks = x_ticks
        .iter()
        .map(|(x, label)| rule(format!("M{x:.1} 0V{height}")) + &text([*x, height + 18.0], "middle", label));
    let y_ticks = y_ticks.iter().map(|(y, label)| (height - y, label));
    let y_ticks = y_ticks.map(|(y, label)| rule(format!("M0 {y:.1}H{width}")) + &text([-8.0, y + 4.0], "end", label));
    x_ticks.chain(y_ticks).chain([text([width / 2.0, height + 38.0], "middle", caption)]).collect()
}

fn translated([x, y]: [f64; 2], content: &str) -> String {
    format!("<g transform=\"translate({x} {y})\">\n{content}</g>\n")
}

/// A complete SVG document: the `heading` lines, which name the adapters, above `content`.
fn page(heading: &[String], [width, height]: [f64; 2], content: &str) -> String {
    let top = LINE_HEIGHT * (heading.len() + 1) as f64;
    let width = width + GUTTER + 40.0;
    let height = height + top;
    let lines = (1..).zip(heading).map(|(row, line)| text([GUTTER, LINE_HEIGHT * f64::from(row)], "start", line));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" \
         font-size=\"13\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}{}</svg>\n",
        String::from_iter(lines),
        translated([GUTTER, top], content)
    )
}

/// For each case, the share of its runs that are solved within a time.
pub(super) fn solved_within(heading: &[String], cases: &[SolveTimes]) -> String {
    let [width, height] = [720.0, 320.0];
    let all_ms = Vec::from_iter(cases.iter().flat_map(|case| case.ms.cumulative()).map(|(ms, _)| ms));
    let times = LogAxis::around(all_ms.into_iter(), width);
    let shares = [0, 25, 50, 75, 100].map(|percent| (height * f64::from(percent) / 100.0, format!("{percent} %")));
    let mut svg = axes([width, height], [times.ticks(), shares.into()], "solved within this many milliseconds");
    for (index, case) in cases.iter().enumerate() {
        let step = |(ms, count): (f64, u64)| {
            format!("H{:.1}V{:.1}", times.position(ms), height * (1.0 - count as f64 / case.valid as f64))
        };
        let steps = String::from_iter(case.ms.cumulative().map(step));
        let legend_y = height + LEGEND_OFFSET + LINE_HEIGHT * index as f64;
        svg +=
            &stroke(&format!("M0 {height}{steps}H{width}M0 {}h30", legend_y - 4.0), index, 3 * (index / COLOURS.len()));
        svg += &text([38.0, legend_y], "start", &case.name);
    }
    page(heading, [width, height + LEGEND_OFFSET + LINE_HEIGHT * cases.len() as f64], &svg)
}

impl Curve {
    /// Draws the curve's line and markers through `places`, which are in pixels.
    fn draw(&self, places: &[[f64; 2]]) -> String {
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

/// Log-log plots of time against map size, in two columns with shared scales. Every panel has the same set of curves.
pub(crate) fn time_against_size(heading: &[String], panels: &[(String, Vec<Curve>)]) -> String {
    let [width, height] = [360.0, 260.0];
    let points = panels.iter().flat_map(|(_, curves)| curves).flat_map(|curve| &curve.points);
    let cells = LogAxis::around(points.clone().map(|point| point[0]), width);
    let times = LogAxis::around(points.map(|point| point[1]), height);
    let mut svg = String::new();
    for (index, (title, curves)) in panels.iter().enumerate() {
        let mut panel = axes([width, height], [cells.ticks(), times.ticks()], &format!("{title}: ms against cells"));
        for curve in curves {
            let places = curve.points.iter().map(|&[count, ms]| [cells.position(count), height - times.position(ms)]);
            panel += &curve.draw(&Vec::from_iter(places));
        }
        svg += &translated([(index % 2) as f64 * (width + GUTTER), (index / 2) as f64 * (height + GUTTER)], &panel);
    }
    let top = panels.len().div_ceil(2) as f64 * (height + GUTTER);
    let legend = panels.first().map_or(&[][..], |panel| &panel.1);
    for (index, curve) in legend.iter().enumerate() {
        let [x, y] = [
            (index % LEGEND_COLUMNS) as f64 * LEGEND_COLUMN_WIDTH,
            top + (index / LEGEND_COLUMNS) as f64 * LINE_HEIGHT,
        ];
        svg += &(curve.draw(&[[x, y - 4.0], [x + 30.0, y - 4.0]]) + &text([x + 42.0, y], "start", &curve.name));
    }
    page(heading, [2.0 * width + GUTTER, top + legend.len().div_ceil(LEGEND_COLUMNS) as f64 * LINE_HEIGHT], &svg)
}
