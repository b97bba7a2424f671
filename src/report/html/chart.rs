//! A plot of lines and labelled points, as inline SVG that the page's style sheet can colour and hide.

use super::axis::{Axis, Scale, Unit};
use super::name;

/// Room for the ticks: left, right, top, bottom.
const MARGINS: [f64; 4] = [62.0, 34.0, 10.0, 24.0];
/// The width of a plot on a phone.
const NARROW_WIDTH: f64 = 340.0;
const TITLE_HEIGHT: f64 = 16.0;
const LETTER_WIDTH: f64 = 6.6;
const LINE_HEIGHT: f64 = 13.0;
const LONGEST_LABEL: usize = 36;
/// A line with no more points than this has each of them marked.
const FEW_POINTS: usize = 14;

#[derive(Default)]
pub struct Series {
    /// What the style sheet colours it by.
    pub class: String,
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// To stand beside the points, if any.
    pub labels: Vec<String>,
}

impl Series {
    pub fn new(colour: usize, name: &str, points: Vec<(f64, f64)>) -> Self {
        Self {
            class: format!("c{colour}"),
            name: name.to_owned(),
            points,
            labels: Vec::new(),
        }
    }
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub x: (Unit, Scale),
    pub y: (Unit, Scale),
    /// Of the x and y axes, where the title does not say.
    pub axis_titles: Option<(&'a str, &'a str)>,
    pub size: (f64, f64),
    pub has_keys: bool,
}

impl Default for Chart<'_> {
    fn default() -> Self {
        Self {
            title: "",
            x: (Unit::Date, Scale::Fitted),
            y: (Unit::Number, Scale::FromZero),
            axis_titles: None,
            size: (NARROW_WIDTH, 190.0),
            has_keys: false,
        }
    }
}

/// A sample of a line, and its name.
pub fn key(colour: usize, label: &str) -> String {
    swatch(&format!("c{colour}"), label)
}

fn swatch(class: &str, label: &str) -> String {
    format!(
        "<svg class=\"swatch {class}\" viewBox=\"0 0 24 10\"><path d=\"M0 5H24\"/></svg>{}",
        name(label)
    )
}

impl Chart<'_> {
    /// Nothing, if there are no points.
    pub fn draw(&self, mut series: Vec<Series>) -> String {
        series.retain(|series| !series.points.is_empty() && series.points.iter().all(|(x, y)| (x + y).is_finite()));
        if series.is_empty() {
            return String::new();
        }
        let (width, height) = self.size;
        // Scaled down to a phone, the text of a wide plot is too small to read.
        let plots = if width > NARROW_WIDTH {
            let labels = series.iter().map(|series| series.labels.len()).sum::<usize>() as f64;
            let narrow = (NARROW_WIDTH, height.max(labels * 2.0 * LINE_HEIGHT));
            self.svg(&series, " wide", self.size) + &self.svg(&series, " narrow", narrow)
        } else {
            self.svg(&series, "", self.size)
        };
        let key = |series: &Series| format!("<span class=\"key\">{}</span>", swatch(&series.class, &series.name));
        let keys = if self.has_keys {
            format!(
                "<div class=\"keys\">{}</div>",
                series.iter().map(key).collect::<String>()
            )
        } else {
            String::new()
        };
        format!(
            "<figure><figcaption>{}</figcaption>{plots}{keys}</figure>\n",
            name(self.title)
        )
    }

    fn svg(&self, series: &[Series], class: &str, (width, height): (f64, f64)) -> String {
        let points = || series.iter().flat_map(|series| &series.points);
        let titles = if self.axis_titles.is_some() { TITLE_HEIGHT } else { 0.0 };
        let mut frame = Frame {
            x: Axis::over(
                points().map(|point| point.0),
                self.x.0,
                self.x.1,
                (width / 90.0) as usize,
            ),
            y: Axis::over(
                points().map(|point| point.1),
                self.y.0,
                self.y.1,
                (height / 38.0) as usize,
            ),
            area: Area {
                left: MARGINS[0] + titles,
                right: width - MARGINS[1],
                top: MARGINS[2],
                bottom: height - MARGINS[3] - titles,
            },
            taken: Vec::new(),
        };
        frame.taken = points().map(|&point| Area::around(frame.place(point), 5.0)).collect();
        format!(
            "<svg class=\"chart{class}\" role=\"img\" aria-label=\"{}\" viewBox=\"0 0 {width} {height}\">{}{}{}</svg>",
            name(self.title),
            frame.grid(),
            self.axis_titles
                .map_or(String::new(), |titles| frame.titles(titles, height)),
            series.iter().map(|series| frame.series(series)).collect::<String>(),
        )
    }
}

#[derive(Clone, Copy)]
struct Area {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl Area {
    fn around((x, y): (f64, f64), reach: f64) -> Self {
        Self {
            left: x - reach,
            right: x + reach,
            top: y - reach,
            bottom: y + reach,
        }
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right && other.left < self.right && self.top < other.bottom && other.top < self.bottom
    }
}

struct Frame {
    x: Axis,
    y: Axis,
    area: Area,
    /// What a label must not cover.
    taken: Vec<Area>,
}

impl Frame {
    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let Area {
            left,
            right,
            top,
            bottom,
        } = self.area;
        (
            left + self.x.place(x) * (right - left),
            bottom - self.y.place(y) * (bottom - top),
        )
    }

    fn grid(&self) -> String {
        let Area {
            left,
            right,
            top,
            bottom,
        } = self.area;
        let line = |path: String, (x, y): (f64, f64), anchor: &str, text: String| {
            format!(
                "<path class=\"grid\" d=\"{path}\"/><text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>"
            )
        };
        let upright = self.x.ticks.iter().map(|&tick| {
            let x = self.place((tick, 1.0)).0;
            line(
                format!("M{x:.1} {top}V{bottom}"),
                (x, bottom + 17.0),
                "middle",
                self.x.label(tick),
            )
        });
        let level = self.y.ticks.iter().map(|&tick| {
            let y = self.place((1.0, tick)).1;
            line(
                format!("M{left} {y:.1}H{right}"),
                (left - 7.0, y + 4.0),
                "end",
                self.y.label(tick),
            )
        });
        upright.chain(level).collect()
    }

    fn titles(&self, (x_title, y_title): (&str, &str), height: f64) -> String {
        let x = (self.area.left + self.area.right) / 2.0;
        let y = (self.area.top + self.area.bottom) / 2.0;
        format!(
            "<text x=\"{x}\" y=\"{}\" text-anchor=\"middle\">{x_title}</text>\
             <text transform=\"translate(14 {y}) rotate(-90)\" text-anchor=\"middle\">{y_title}</text>",
            height - 5.0
        )
    }

    fn series(&mut self, series: &Series) -> String {
        let placed: Vec<(f64, f64)> = series.points.iter().map(|&point| self.place(point)).collect();
        let path = placed
            .iter()
            .map(|(x, y)| format!("{x:.1} {y:.1}"))
            .collect::<Vec<_>>()
            .join(" ");
        let title = name(&series.name);
        let mut svg = format!(
            "<g class=\"series {}\"><title>{title}</title><path d=\"M{path}\"/>",
            series.class
        );
        if placed.len() <= FEW_POINTS {
            let radius = if series.labels.is_empty() && placed.len() > 1 {
                2.5
            } else {
                4.5
            };
            for (&(x, y), &(at, value)) in placed.iter().zip(&series.points) {
                let values = format!("{}, {}", self.x.unit.show(at), self.y.unit.show(value));
                svg += &format!(
                    "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"><title>{title}: {values}</title></circle>"
                );
            }
        }
        svg.extend(
            placed
                .iter()
                .zip(&series.labels)
                .filter_map(|(&point, label)| self.label(point, label)),
        );
        svg + "</g>"
    }

    /// At the nearest free place, with a leader if that is not beside the point. With none, the tooltip must do.
    fn label(&mut self, (x, y): (f64, f64), label: &str) -> Option<String> {
        let mut text: String = label.chars().take(LONGEST_LABEL).collect();
        text.extend((text.len() < label.len()).then_some('…'));
        let width = text.chars().count() as f64 * LETTER_WIDTH;
        let rises = (0..=120).map(|step: i32| f64::from(if step % 2 == 0 { step / 2 } else { -(step + 1) / 2 }));
        let bounds = self.area;
        // Where the points crowd, a label goes into a further column.
        let columns = [0.0, 120.0, 240.0].into_iter();
        let mut places = columns
            .flat_map(|column| rises.clone().map(move |lines| (column, lines)))
            .flat_map(|(column, lines)| [1.0, -1.0].map(|side| (side, column, lines)))
            .map(|(side, column, lines)| {
                let near = x + side * (column + 8.0 + 4.0 * lines.abs().min(6.0));
                let middle = y + lines * LINE_HEIGHT;
                let left = if side > 0.0 { near } else { near - width };
                // On a phone, a long label may fit on neither side of its point, so it moves above or below it.
                let left = left.min(bounds.right + MARGINS[1] - width - 0.5).max(bounds.left);
                let near = if side > 0.0 { left } else { left + width };
                (
                    near,
                    middle,
                    Area {
                        left,
                        right: left + width,
                        top: middle - 6.0,
                        bottom: middle + 6.0,
                    },
                )
            });
        let (near, middle, area) = places.find(|(_, _, area)| {
            let fits = area.left >= bounds.left && area.right <= bounds.right + MARGINS[1];
            fits && area.top >= 0.0
                && area.bottom <= bounds.bottom
                && !self.taken.iter().any(|taken| taken.overlaps(area))
        })?;
        self.taken.push(area);
        let leader = format!("<path class=\"leader\" d=\"M{x:.1} {y:.1} {near:.1} {middle:.1}\"/>");
        let leader = if middle == y && (near - x).abs() < 10.0 {
            ""
        } else {
            &leader
        };
        let anchor = if near == area.left { "start" } else { "end" };
        Some(format!(
            "{leader}<text x=\"{near:.1}\" y=\"{:.1}\" text-anchor=\"{anchor}\">{}</text>",
            middle + 4.0,
            name(&text)
        ))
    }
}
