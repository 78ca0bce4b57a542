//! For each case, the share of its valid runs that are solved within a time.

use super::report::Report;

const SIZE: [f64; 2] = [640.0, 320.0];
const COLOURS: [&str; 6] = ["#2a76d8", "#e8691c", "#2a9d78", "#b347a8", "#8a6d1d", "#434c5e"];

pub(super) fn draw(report: &Report) -> String {
    let [width, height] = SIZE;
    let decade = |ms: f64| ms.clamp(1e-3, 1e9).log10();
    let decades = report.cases.iter().flat_map(|case| &case.successes).map(|&ms| decade(ms));
    let low = decades.clone().reduce(f64::min).unwrap_or(0.0).floor();
    let high = decades.fold(low + 1.0, f64::max).ceil();
    let x = |decade: f64| width * (decade - low) / (high - low);
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        let words = words.replace('&', "&amp;").replace('<', "&lt;").replace(char::is_control, " ");
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{words}</text>\n")
    };
    let rule = |data: String| format!("<path d=\"{data}\" stroke=\"#ddd\"/>\n");

    let frame = format!("x=\"-70\" y=\"-20\" width=\"{}\" height=\"100%\"", width + 110.0);
    let bottom = height + 80.0 + 20.0 * report.cases.len() as f64;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"-70 -20 {} {bottom}\" font-family=\"sans-serif\" \
         font-size=\"13\">\n<rect {frame} fill=\"white\"/>\n",
        width + 110.0
    );
    for power in low as i32..=high as i32 {
        let at = x(f64::from(power));
        svg += &(rule(format!("M{at:.1} 0V{height}"))
            + &text(at, height + 18.0, "middle", &10f64.powi(power).to_string()));
    }
    for percent in [0, 25, 50, 75, 100] {
        let at = height * (1.0 - f64::from(percent) / 100.0);
        svg += &(rule(format!("M0 {at}H{width}")) + &text(-8.0, at + 4.0, "end", &format!("{percent} %")));
    }
    svg += &text(width / 2.0, height + 38.0, "middle", "solved within this many milliseconds");
    for (index, case) in report.cases.iter().enumerate() {
        let step = |(count, &ms): (usize, &f64)| {
            format!("H{:.1}V{:.1}", x(decade(ms)), height * (1.0 - count as f64 / case.valid as f64))
        };
        let (steps, key) =
            (String::from_iter((1..).zip(&case.successes).map(step)), height + 60.0 + 20.0 * index as f64);
        svg += &format!(
            "<path d=\"M0 {height}{steps}H{width}M0 {}h30\" fill=\"none\" stroke=\"{}\" stroke-width=\"2\" \
             stroke-dasharray=\"6 {}\"/>\n",
            key - 4.0,
            COLOURS[index % COLOURS.len()],
            3 * (index / COLOURS.len())
        );
        svg += &text(38.0, key, "start", &case.case);
    }
    svg + "</svg>\n"
}
